# Each target sets up what it needs in .venv. Give PYTHON=... or VENV=... to use others.
RANKS ?= 2
IN_VENV = sh .ci/in-venv
PYTEST = $(IN_VENV) mpich,plot,test python -m pytest -q
QMEQ_BASE ?= python3.9
export QMEQ_PYTHON ?= $(CURDIR)/.venv-qmeq/bin/python

# Debian's names for Open MPI's library and launcher.
OPENMPI_LIBRARY ?= libmpi.so.40
OPENMPI_MPIRUN ?= mpirun.openmpi
WITH_OPENMPI = MPI4PY_LIBMPI=$(OPENMPI_LIBRARY) TEST_MPIRUN=$(OPENMPI_MPIRUN) MPIEXEC_TIMEOUT=600 \
	OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 \
	OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_oob_tcp_if_include=lo

.PHONY: run test lint test-slow test-qutip test-slurm test-openmpi test-install qmeq bench figures

run:
	$(IN_VENV) mpich mpirun -n $(RANKS) python -m seom_mpi --overwrite

test:
	sh .ci/test

lint:
	sh .ci/lint

test-slow:
	MPIEXEC_TIMEOUT=600 $(IN_VENV) mpich,plot,test mpirun -n 2 python -m pytest -q --with-mpi -m "mpi and slow" tests/parallel
	$(PYTEST) -n 2 -m "slow and not (mpi or qutip)"

test-qutip:
	$(IN_VENV) mpich,plot,qutip,test python -m pytest -q -m qutip

# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge, iproute2, openmpi-bin and libpmix-dev.
# It starts a private cluster.
test-slurm:
	$(PYTEST) -m slurm tests/slurm

# Needs Debian's openmpi-bin.
test-openmpi:
	$(WITH_OPENMPI) $(IN_VENV) mpich,plot,test $(OPENMPI_MPIRUN) -n 3 python -m pytest -q --with-mpi -m mpi tests/parallel
	$(WITH_OPENMPI) $(PYTEST) -m "launches or openmpi"

test-install:
	$(PYTEST) -m install tests/install

# QmeQ 1.1 has wheels up to Python 3.9, and its source archive does not build on 3.11.
qmeq:
	$(QMEQ_BASE) -m venv .venv-qmeq
	.venv-qmeq/bin/pip install --quiet qmeq==1.1 "numpy<1.24" "scipy<1.12"

bench:
	$(IN_VENV) mpich,plot,qutip python -m benchmarks

figures:
	$(IN_VENV) mpich,plot python analysis/paper_figures.py
