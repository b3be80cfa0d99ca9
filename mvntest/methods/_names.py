"""The names of the single tests."""

import difflib
from collections.abc import Mapping
from typing import Any

from ..base import NormalityTest
from ._bhep import BHEPLinearTest, BHEPTest, HenzeZirklerTest
from ._coordinates import BeraJohnTest, SmallTest, SrivastavaTest
from ._energy import EnergyTest
from ._generating import (
    DoerrEbnerHenzeTest,
    EbnerHenzeStriederTest,
    HenzeJimenezGameroMeintanisTest,
    HenzeJimenezGameroTest,
    HenzeVisagieTest,
)
from ._mardia import (
    MardiaFosterTest,
    MardiaKurtosisTest,
    MardiaOmnibusTest,
    MardiaSkewnessTest,
)
from ._moment_summaries import (
    KankainenTest,
    KoziolTest,
    MoriRohatgiSzekelyTest,
    ThulinTest,
)
from ._projection import CoxSmallTest, ProjectionTest, PudelkoTest
from ._radial import ManzottiQuirozTest, RadialTest
from ._shapiro_wilk import RoystonTest, VillasenorTest, ZhouShaoTest

Entry = tuple[type[NormalityTest], dict[str, Any]]  # a class and its parameters


def _projection(index: str, directions: str, aggregate: str) -> Entry:
    params = {"index": index, "directions": directions, "aggregate": aggregate}
    return ProjectionTest, params


def _variants(
    prefix: str, cls: type[NormalityTest], names: str, **fixed: Any
) -> dict[str, Entry]:
    return {
        f"{prefix}_{name}": (cls, {"variant": name, **fixed}) for name in names.split()
    }


SINGLE_TESTS: dict[str, Entry] = {
    "bhep_linear": (BHEPLinearTest, {}),
    "kim_b1": _projection("skewness", "principal", "max"),
    "kim_s1": _projection("dagostino", "principal", "max"),
    "kim_s2": _projection("dagostino", "principal", "sum"),
    "kim_b2": _projection("centred_kurtosis", "principal", "max"),
    "kim_k1": _projection("anscombe_glynn", "principal", "max"),
    "kim_k2": _projection("anscombe_glynn", "principal", "sum"),
    "kim_c1": _projection("dagostino_pearson_max", "principal", "max"),
    "kim_c2": _projection("dagostino_pearson", "principal", "sum"),
    "kim_skewness_max": _projection("skewness", "residual", "max"),
    "kim_kurtosis_max": _projection("kurtosis", "residual", "max"),
    "jb_m": _projection("jb", "principal", "sum"),
    "dx_m": _projection("dx", "principal", "sum"),
    "jb_2p": _projection("jb", "zhou_shao", "mean"),
    "dx_2p": _projection("dx", "zhou_shao", "mean"),
    "jb_max": _projection("jb", "residual", "max"),
    "dx_max": _projection("dx", "residual", "max"),
    "henze_zirkler": (HenzeZirklerTest, {}),
    "mardia_mn": (MardiaOmnibusTest, {"variant": "mn"}),
    "mardia_skewness": (MardiaSkewnessTest, {}),
    "mardia_kurtosis": (MardiaKurtosisTest, {}),
    "mardia_skewness_1974": (MardiaSkewnessTest, {"corrected": True}),
    "mardia_kurtosis_1974": (MardiaKurtosisTest, {"corrected": True}),
    "jarque_mckenzie": (MardiaOmnibusTest, {"variant": "jarque_mckenzie"}),
    **_variants("bera_john", BeraJohnTest, "c1 c2 c3 c4"),
    **_variants("mardia_foster", MardiaFosterTest, "l1 u1 w1 u2 w2 sl sn sw cn cw cr"),
    **_variants("small", SmallTest, "q1 q2 q"),
    **_variants("srivastava", SrivastavaTest, "skewness kurtosis"),
    **_variants("koizumi", SrivastavaTest, "m1 m2"),
    **_variants("enomoto", SrivastavaTest, "m3"),
    **_variants("thulin_z2", ThulinTest, "hl w pb max min", order=2),
    **_variants("thulin_z3", ThulinTest, "hl w pb max min", order=3),
    "mardia_kent": (MardiaOmnibusTest, {"variant": "kent"}),
    "bhep": (BHEPTest, {}),
    "royston": (RoystonTest, {}),
    "royston_mvn": (RoystonTest, {"variant": "mvn"}),
    "doornik_hansen": _projection("doornik_hansen", "correlation", "sum"),
    "energy": (EnergyTest, {}),
    "villasenor": (VillasenorTest, {}),
    "fattorini": _projection("shapiro", "residual", "max"),
    "zhou_shao": (ZhouShaoTest, {}),
    "srivastava_hui": _projection("shapiro_log_p", "principal", "sum"),
    "mori_rohatgi_szekely": (MoriRohatgiSzekelyTest, {}),
    "koziol": (KoziolTest, {}),
    **_variants("kankainen", KankainenTest, "skewness kurtosis"),
    "malkovich_afifi_skewness": _projection("skewness", "pursuit", "max"),
    "malkovich_afifi_kurtosis": _projection("kurtosis", "pursuit", "max"),
    "cox_small": (CoxSmallTest, {}),
    "henze_visagie": (HenzeVisagieTest, {}),
    "henze_jimenez_gamero": (HenzeJimenezGameroTest, {}),
    "henze_jimenez_gamero_meintanis": (HenzeJimenezGameroMeintanisTest, {}),
    **_variants("doerr_ebner_henze", DoerrEbnerHenzeTest, "t u"),
    "ebner_henze_strieder": (EbnerHenzeStriederTest, {}),
    "manzotti_quiroz_1": (ManzottiQuirozTest, {"variant": 1}),
    "manzotti_quiroz_2": (ManzottiQuirozTest, {"variant": 2}),
    "pudelko": (PudelkoTest, {}),
    **_variants("radial", RadialTest, "anderson_darling cramer_von_mises"),
    "lutkepohl": _projection("jb", "cholesky", "sum"),
}


def build_test(
    name: str, catalogue: Mapping[str, Entry] = SINGLE_TESTS
) -> NormalityTest:
    """A new test from its name."""
    if not isinstance(name, str) or name not in catalogue:
        close = difflib.get_close_matches(str(name).lower(), catalogue)
        hint = f" Did you mean {' or '.join(map(repr, close))}?" if close else ""
        kind = "single test" if catalogue is SINGLE_TESTS else "test"
        raise ValueError(
            f"Unknown {kind} {name!r}.{hint} mvntest.list_tests() gives all names."
        )
    cls, defaults = catalogue[name]
    return cls(**defaults)
