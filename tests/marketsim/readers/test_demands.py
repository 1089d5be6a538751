"""Load files, against the values typed into them."""

import pandas as pd
import pytest

from marketsim.loads.subloads import Load
from marketsim.readers import read_load

LOAD = Load.of((17, 22, 1234.5, 600), (1, 8, 4))


@pytest.mark.parametrize(
    "content",
    [
        "first,last,energy,max_power\n17,22,1234.5,600\n1,8,4,\n",
        "first,last,energy,max_power\n17,22,1234.5,600\n1,8,4",
        "Our loads\n\nFirst;Last;Energy (MWh);Max Power (MW)\n17;22;1.234,5;600\n;;;\n1;8;4;\n",
        'name,max_power_kw,energy_kwh,last,first\nA,600000,"1,234,500",22,17\nB,,4000 kWh,8.0,1\n',
        "first\tlast\tenergy\tmax_power\r\n17\t22\t1234.5\t600\r\n1\t8\t4\t\r\n".encode("utf-16"),
        "first,last,energy,max_power\n17,22,1234.5,600\n1,8,4,\nTotal,,1238.5,\n",
    ],
)
def test_loads_as_people_save_them(save, content):
    assert read_load(save(content)) == LOAD


def test_load_in_a_workbook(tmp_path):
    pd.DataFrame(list(LOAD)).to_excel(tmp_path / "loads.xlsx")
    assert read_load(tmp_path / "loads.xlsx") == LOAD


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "first,last,energy\n1,2,3\n\n22,17,5\n",
            "loads.csv, line 4: the window 22-17 is reversed",
        ),
        ("first,last,energy\n1,2,-3\n", "line 2: energy is -3"),
        ("first,last,energy\n1,2,nan\n", 'line 2: "nan" in column energy'),
        ("first,last,energy (MWh)\n1,2,3 kWh\n", "line 2"),
        ("first,last,energy\n1,2,3,5\n", "line 2 has 4 cells"),
        ("first,last,energy\n1,2,3\nfive,six,seven\n", "line 3"),
        ("first;last;energy\n1;2;1,250\n", "thousands mark"),
        ("first,last,energy,max_pwr\n1,2,3,4\n", 'Did you mean "max_power"'),
        ("17,22,5\n", "first,last,energy"),
        ("first,last,energy\n", "no subloads"),
        pytest.param("first,last,energy\n" + "1,2,3\n" * 10_001, "10,000", id="too many"),
    ],
)
def test_bad_loads_are_refused(save, refusal, text, said):
    assert said in refusal(save(text, name="loads.csv"), reader=read_load)
