"""What a table file's header says: units, the columns' roles, and Δ in place of Γ."""

import numpy as np
import pytest

from seom_mpi.inputs import Reservoir, differences
from tests.inputs.support import case_with, refusal

ROWS = "0,0\n0.25,1.5\n0.5,-0.75\n"
TIMES, VALUES = np.array([0, 0.25, 0.5]), np.array([0, 1.5, -0.75])
ENERGIES, GAMMA = [-3.5, 0.0, 4.5], [0.1, 0.5, 0.0]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.txt"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return {"shape": "table", "file": tmp_path / name}

    return save


def driven(table, units="meV-ps"):
    lead = {"gamma": 1, "width": 1, "temperature": 0, "bias": table}
    resolved = case_with({"epsilon": 0, "gate": table}, lead, units).resolved()
    return resolved["reservoir"][0]["bias"], resolved["impurity"]["gate"]


def with_band(keys, units="natural"):
    return case_with(reservoir=keys | {"temperature": 0.1}, units=units)


@pytest.mark.parametrize(
    ("header", "time", "value"),
    [
        ("time [ns],bias [V]", 1e3, 1e3),
        ("# t (ns)  V (µV)", 1e3, 1e-3),
        ("# time [ns] bias [V]\n# ---------", 1e3, 1e3),
        ("# t/fs V/V", 1e-3, 1e3),
        ("time_ns;bias_uV", 1e3, 1e-3),
        ("time in ns, voltage in V", 1e3, 1e3),
        ("# time ns bias mV", 1e3, 1),
        ("Time\tVoltage\nns\tV", 1e3, 1e3),
        ("Zeit,Spannung\n(s),(mV)", 1e12, 1),
        ("time [ns],bias\n-,V", 1e3, 1e3),
        ("Zeit (ns),Spannung (mV)", 1e3, 1),
        ("time [ns],bias", 1e3, 1),
        ("# taken at U = 2 eV, B (mV) = 3\nt,V(t)", 1, 1),
        ("# all times in ps\nt,V", 1, 1),
        ("# all times in ns\nt,V", 1e3, 1),
        ("# all times in ns", 1e3, 1),
        ("# a pulse. Times in femtoseconds and energies in eV\nt,V", 1e-3, 1e3),
        ("timeNs,biasVolts", 1e3, 1e3),
        ("TimeInMicroSeconds;GateVoltageMv", 1e6, 1),
        ("timeSeconds,bias_uvolts", 1e12, 1e-3),
        ("TIME [NS],BIAS [MV]", 1e3, 1),
        ("Time Ns,Bias Volts", 1e3, 1e3),
        ("timeMillis,bias", 1e9, 1),
        ("# units: ns, V", 1e3, 1e3),
        ("timeS,biasV", 1e12, 1e3),
        ("timeUs,gateV", 1e6, 1e3),
        ("timens,biasuV", 1e3, 1e-3),
        ("time (nanoseconds),bias (microvolts)", 1e3, 1e-3),
        ("time_micro_seconds,bias in electron volts", 1e6, 1e3),
        ("time_sec,bias", 1e12, 1),
        ("t [nsec],V [Volt]", 1e3, 1e3),
        ("second,Volt", 1e12, 1e3),
        ("time,Volt", 1, 1e3),
        ("# time seconds bias volts", 1e12, 1e3),
        ("time..ns.,bias.V", 1e3, 1e3),
        ("time <ns>,bias:V", 1e3, 1e3),
        ("time [ns],V(gate) [V]", 1e3, 1e3),
        ("time,V(uV)", 1, 1e-3),
        (
            '@ title "x"\n@ xaxis  label "t (ns)"\n@ yaxis  label "bias (V)"\n@ s0 line type 1\n@type xy',
            1e3,
            1e3,
        ),
    ],
)
def test_a_headers_units_are_converted(header, time, value, saved):
    bias, _ = driven(saved(f"{header}\n{ROWS}"))
    assert (bias["times"], bias["values"]) == (pytest.approx(TIMES * time), pytest.approx(VALUES * value))


def test_a_micro_sign_of_a_code_page_is_read(saved):
    bias, _ = driven(saved(f"t [ps],bias [µV]\n{ROWS}".encode("cp1252")))
    assert bias["values"] == pytest.approx(VALUES / 1e3)


@pytest.mark.parametrize(
    ("header", "units", "cause"),
    [
        ("time [ns],bias [V]", "natural", "line 1 (time [ns],bias [V]): the unit ns has no meaning"),
        ("time [1/D],bias [U]", "natural", "not a known unit"),
        ("time [hbar/E0],bias [E0]", "meV-ps", "not a known unit"),
        ("time [meV],bias [V]", "meV-ps", "meV is a unit of energy, but this is a time"),
        ("time [min],bias", "meV-ps", "'min' is not a known unit"),
        ("time,bias_kilovolts", "meV-ps", "'kV' is not a known unit"),
        ("time,V(kV)", "meV-ps", "'kV' is not a known unit"),
        ("time,V(10mV)", "meV-ps", "'10mV' is not a known unit"),
        ("time,biasHartree", "meV-ps", "'Hartree' is not a known unit"),
        ("timeNs,bias", "natural", "the unit ns has no meaning"),
        ("time,biasV", "meV-ps", "unclear which columns are in V"),
        ("time,signaluV", "meV-ps", "unclear which columns are in uV"),
        ("time_ns_mean,bias", "meV-ps", "unclear which columns are in ns"),
        ("# units: ns and V", "meV-ps", "unclear which columns are in V"),
        ("# 5 ns pulse", "meV-ps", "unclear which columns are in ns"),
        ("# times in ns\n# or in fs\nt,V", "meV-ps", "unclear which columns are in fs"),
        ("time [ns],bias [MeV]", "meV-ps", "letter case matters"),
        ("time,gate_v", "meV-ps", "letter case matters"),
        ("# taken in ns\nt,V", "meV-ps", "line 1 (# taken in ns): it is unclear which columns are in ns"),
        ("# column 1: time (s)\n# column 2: bias", "meV-ps", "unclear which columns are in s"),
        ("# the bias is in volts", "meV-ps", "unclear which columns are in volts"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(header, units, cause, saved):
    assert cause in refusal(driven, saved(f"{header}\n{ROWS}"), units)


@pytest.mark.parametrize("units", ["meV-ps", "natural"])
@pytest.mark.parametrize(
    "header",
    [
        *("time,V(gate)", "time\tv(n001)", "time V(gate,source)", "$t$,$V_{sd}$", "Times,deltaV", "t,dV"),
        *("tau,eps", "# see fig.ps", "time,V(/gate)", "t,V.s"),
        *("TIMES,VALUES", "timestamp,biasS", "time,bias_4mK", "time,Vs", "t,bias_2_mV_step"),
        *("# second run", "# nanosecond pulse", "# a nanosecond pulse", "# Kelvin probe", "# 5 seconds long"),
    ],
)
def test_a_name_is_not_taken_for_a_unit(header, units, saved):
    assert driven(saved(f"{header}\n{ROWS}"), units) == driven(saved(ROWS), units)


def test_a_node_s_name_chooses_its_column(saved):
    bias, gate = driven(saved("time,V(gate),V(bias)\n0,1,3\n1,2,4"))
    assert (bias["values"], gate["values"]) == ([3, 4], [1, 2])


@pytest.mark.parametrize("half", ["5.*^-1", "5*^-1", "0.5`", "5.`15.95*^-1", "5*10^-1", "5×10^-1", "5.0Q-1"])
def test_other_programs_exponents(half, saved):
    assert driven(saved(f"0 0\n10 {half}"))[0]["values"] == [0, 0.5]


@pytest.mark.parametrize(
    ("title", "factor"),
    [
        ("# energies in eV", 1e3),
        ("# All energies are given in µeV.", 1e-3),
        ("# a flat band, energies in eV", 1e3),
        ("# units: eV\nomega,gamma", 1e3),
        ("# in units of electronvolts", 1e3),
        ("# energies in K", 0.08617333),
        ("energyEv,gammaEV", 1e3),
        ("# temperatures in K", 1),
    ],
)
def test_a_title_may_give_both_of_a_band_s_columns_their_unit(title, factor, saved):
    band = with_band(saved(f"{title}\n-2 0.1\n2 0.1"), "meV-ps").system().leads[0].band
    assert (*band.energies, *band.values) == pytest.approx(factor * np.array([-2, 2, 0.1, 0.1]))


@pytest.mark.parametrize(
    "title",
    [
        *("# energy in eV", "# frequencies in GHz", "# voltages in V", "omega,values in eV"),
        *("# energies in eV\n# but Gamma is in meV", "# energies in eV\nomega [meV],gamma"),
    ],
)
def test_but_not_if_it_may_mean_one_of_them(title, saved):
    assert "unclear" in refusal(with_band, saved(f"{title}\n-2 0.1\n2 0.1"), "meV-ps")


def test_natural_units_may_be_named(saved):
    assert driven(saved(f"time [hbar/E0],bias [E0]\n{ROWS}"), "natural") == driven(saved(ROWS), "natural")


def test_one_columns_unit_is_not_guessed_for_the_other(saved):
    assert "unclear" in refusal(with_band, saved("energy [eV],gamma\n0,1\n1,1"), "meV-ps")
    assert with_band(saved("energy [eV],gamma\n0,1\n1,1"), "eV-fs").system().leads[0].band.values == (1, 1)


@pytest.mark.parametrize(
    "header", ["time,gate,bias", "t [ps], V_g [mV], V_sd [mV]", "# time gate_voltage V_bias"]
)
def test_a_drive_takes_the_column_of_its_role(header, saved):
    bias, gate = driven(saved(f"{header}\n0,1,0\n0.25,2,1.5\n0.5,1,-0.75\n"))
    assert (bias["values"], gate["values"]) == (VALUES.tolist(), [1, 2, 1])


def test_two_columns_of_one_role_are_refused_by_their_header(saved):
    assert "line 1 (t,bias_L,bias_R): the table has 3 columns" in refusal(
        driven, saved("t,bias_L,bias_R\n0,1,2\n1,2,3")
    )


def test_xmgrace_closes_one_set(saved):
    assert driven(saved(f"@target G0.S0\n@type xy\n{ROWS}&\n")) == driven(saved(ROWS))
    assert "line 4 (&): another data set follows" in refusal(driven, saved(f"{ROWS}&\n1,1\n2,1\n&"))


@pytest.mark.parametrize(
    ("quantity", "text"),
    [
        (None, "-3.5 0.1\n0 0.5\n4.5 -1e-17"),
        (None, "# Gamma = -2 Im Delta\nomega,Gamma(omega)\n-3.5,0.1\n0,0.5\n4.5,0"),
        (None, "# broadened by delta = 0.01\n-3.5 0.1\n0 0.5\n4.5 0"),
        ("Gamma", "# omega Delta\n-3.5 0.1\n0 0.5\n4.5 0"),
        ("-ImDelta", "-3.5 0.05\n0 0.25\n4.5 0"),
        ("−Im Δ", "# omega -Im Delta(omega)\n-3.5 0.05\n0 0.25\n4.5 -1e-17"),
        ("im_delta", "-3.5 -0.05\n0 -0.25\n4.5 1e-17"),
        ("Delta", "-3.5 9 -0.05\n0 9 -0.25\n4.5 -9 0"),
        ("Delta", "# omega, Re Delta, Im Delta\n-3.5 9 -0.05\n0 9 -0.25\n4.5 -9 0"),
        ("Delta", "# w Im[Delta(w)] Re[Delta(w)]\n-3.5 -0.05 -9\n0 -0.25 -9\n4.5 0 -9"),
        ("Delta", "# w Im Re\n-3.5 -0.05 -9\n0 -0.25 -9\n4.5 0 -9"),
        ("Delta", "n;ω;ReΔ;ImΔ\n1;-3,5;9;-0,05\n2;0;9;-0,25\n3;4,5;-9;0"),
    ],
)
def test_one_band_in_each_quantity(quantity, text, saved):
    expected = with_band({"shape": "table", "energies": ENERGIES, "values": GAMMA})
    assert with_band(saved(text) | {"quantity": quantity}).resolved() == expected.resolved()


def test_lists_hold_each_quantity_too():
    table = {"shape": "table", "energies": ENERGIES}
    delta = 3 - 0.5j * np.array(GAMMA)
    expected = with_band(table | {"values": GAMMA})
    assert differences(with_band(table | {"values": delta, "quantity": "Delta"}), expected) == []
    assert differences(with_band(table | {"values": -delta.imag, "quantity": "-ImDelta"}), expected) == []
    assert "quantity" in refusal(with_band, table | {"values": delta})
    assert "quantity" in refusal(with_band, table | {"values": delta.imag, "quantity": "Delta"})


@pytest.mark.parametrize(
    ("quantity", "text", "cause"),
    [
        (None, "# omega Delta\n0 1\n1 1", "line 1 (# omega Delta): names Δ"),
        (None, "ω,−Im Δ(ω)\n0,1\n1,1", "names Δ"),
        (None, "w,hybridization\n0,1\n1,1", "names Δ"),
        (None, "# -ImDelta of iteration 12\n0 1\n1 1", "names Δ"),
        (None, "0 1 -1\n1 1 -1", "has 3 columns"),
        (None, "0 -1\n1 -2", "Γ must not be negative, but is -2 at 1"),
        ("ImDelta", "0 1\n1 2", "Im Δ must not be positive"),
        ("Delta", "0 -1 1\n1 -1 2", "Im Δ must not be positive"),
        ("Delta", "0 -1\n1 -2", "has 2 columns"),
        ("-ImDelta", "0 -1 1\n1 -1 2", "has 3 columns"),
        ("-ImDelta", "w,Re Delta\n0,1\n1,1", "names Re Δ"),
        ("Sigma", "0 1\n1 1", "must be"),
    ],
)
def test_an_unclear_quantity_is_refused_naming_the_key(quantity, text, cause, saved):
    message = refusal(with_band, saved(text) | {"quantity": quantity})
    assert cause in message and "quantity" in message.replace(str(saved(text)["file"]), "")


def test_matsubara_data_is_no_band(saved):
    assert "Matsubara" in refusal(with_band, saved("# iw_n Re Im\n1 0 -1\n3 0 -0.3") | {"quantity": "Delta"})


def test_nor_does_it_pass_unnoticed_with_no_header(saved):
    def band(frequencies):
        rows = "".join(f"{each:.3g} 0 {-each / (1 + each**2)}\n" for each in frequencies)
        return with_band(saved(rows) | {"quantity": "Delta"})

    matsubara = (2 * np.arange(12) + 1) * np.pi / 20
    (warning,) = band(matsubara).warnings
    assert "odd multiples of 0.157, all above 0" in warning and "Matsubara" in warning
    assert "Matsubara" in refusal(band, np.r_[-matsubara[::-1], matsubara])
    assert band(matsubara + matsubara[0]).warnings == band(matsubara - matsubara[0]).warnings == ()
    lists = {"shape": "table", "energies": matsubara, "values": matsubara}
    assert "energies: its energies" in with_band(lists).warnings[0]


@pytest.mark.parametrize("name", ["Delta.dat", "hyb.txt", "Gamma_imp_00.dat", "Gamma_up_11.dat"])
def test_a_file_named_as_delta_s_are_gets_a_warning_until_the_key_is_given(name, saved):
    assert with_band(saved("0 1\n1 1", "Gamma_left.dat")).warnings == ()
    table = saved("0 1\n1 1", name)
    (warning,) = with_band(table).warnings
    assert f"{name} is read as Γ" in warning and "Set quantity" in warning
    assert with_band(table | {"quantity": "Gamma"}).warnings == ()


def test_a_band_may_be_a_function():
    def step_on_a_parabola(energy):
        return 1 - (energy - 1) ** 2 / 9 + (energy > 0.3)

    keys = {"gamma": step_on_a_parabola, "width": "0.003 eV", "center": 1}
    band = with_band(keys, "meV-ps").with_settings(seed=2).system().leads[0].band
    probes = np.r_[np.linspace(-2, 4, 1000), 0.3 - 1e-9, 0.3 + 1e-9]
    assert (band.energies[0], band.energies[-1]) == (-2, 4)
    assert np.interp(probes, band.energies, band.values) == pytest.approx(
        step_on_a_parabola(probes), abs=1e-6
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"gamma": lambda w: w, "width": 1}, "gamma: Γ must not be negative, but is -1 at ω = -1"),
        ({"gamma": lambda w: 1 / w, "width": 1}, "gamma: the function raised ZeroDivisionError at ω = 0"),
        ({"gamma": abs}, "width: is missing"),
        ({"gamma": abs, "width": 1, "shape": "flat"}, "shape: must be left out"),
        ({"gamma": 1, "width": 1, "shape": "function"}, "gamma: must be a Python function"),
    ],
)
def test_a_wrong_function_is_refused(keys, cause):
    assert cause in refusal(Reservoir, temperature=0, **keys)
