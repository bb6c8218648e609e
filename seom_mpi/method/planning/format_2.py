"""Unfinished planning of format 2, which held a ladder's last rungs and its progress."""

import numpy as np

from seom_mpi.method.ladder import SOLVED
from seom_mpi.method.saving import Arrays, as_text, flattened, from_text, grouped, inside, prefixed


def results_of(saved: Arrays) -> dict[str, Arrays]:
    results = {}
    for name, ladder in grouped(saved).items():
        if "progress" in ladder:
            old, parts = from_text(ladder["progress"]), grouped(ladder)
            course = {"course": as_text({key: old[key] for key in ("number", "cures", "incurable")})}
            rungs = [parts[key] for key in sorted(parts) if key.startswith("rung")]
            for k, own in enumerate(rungs):
                outcome = np.array([SOLVED, own["elements"], old["seconds"] * (k == 0)])
                results[f"{name}0rung{k}"] = course | prefixed("trial", own) | {"outcome": outcome}
            begun = {"trial": inside(ladder, "trying"), "propagation": inside(ladder, "propagation")}
            results[f"{name}0rung{len(rungs)}"] = course | flattened(begun)
    return results
