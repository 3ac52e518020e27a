"""Every line of numbers is in the table or in a message, and the advice of the message works."""

import io
import random
import re
import shlex
import warnings

import pytest
from numpy.testing import assert_array_equal
from support.tables import check, read

import uqty as uq
from uqty.cli import main

WAY = re.compile(r"header=(\d+)(?:, footer=(\d+))? for (?:line|row)s? (\d+)(?: to (\d+))?")
STACKED = "U,I\n1.5,0.25\n2.5,0.75\n\nt,x,y\n0.5,1.2,7.1\n1.0,2.3,7.2\n1.5,3.1,7.3\n"


def outcome(content, **options):
    """The table, if there is one, and all that was said about it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = read(content, **options)
        except ValueError as error:
            return None, str(error)
    return table, " ".join(str(warning.message) for warning in caught)


def ways(message):
    return [{"header": int(h), "footer": int(f or 0)} for h, f, *_ in WAY.findall(message)]


def plain(table):
    return {name: list(values) for name, values in table.items()}


def workbook(rows):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def stack(rng, counts=(1, 2, 3, 7)):
    """The rows of a file of several tables, and those tables."""
    names = iter(rng.sample(["ab", "fg", "hk", "pq", "rv", "wz", "xy", "kq", "jr", "bz", "qw"], 11))
    numbers = (k + 0.25 for k in range(10, 10**6))
    rows, tables = [], []
    if rng.random() < 0.3:
        rows += [["Temperature", 21.5], ["Pressure", 1013], []]
    for _ in range(rng.randint(2, 3)):
        count = rng.choice(counts)
        table = {
            next(names): [next(numbers) for _ in range(count)] for _ in range(rng.randint(2, 3))
        }
        if count > 1 and rng.random() < 0.3:
            table = {"specimen": [f"no{k}x" for k in range(count)], **table}
        rows += [["Results"]] * (rng.random() < 0.3)
        rows += [list(table), *map(list, zip(*table.values(), strict=True))]
        rows += [[]] * rng.randint(0, 2)
        tables.append(table)
    return rows, tables


def as_text(rows, separator):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def check_all_are_read(content, tables):
    _, message = outcome(content)
    found = [outcome(content, **options) for options in ways(message)]
    found = [plain(table) for table, said in found if not said]
    assert all(table in found for table in tables), (content[:400], message)
    assert len(found) == len(ways(message)) == len(tables), (content[:400], message)


@pytest.mark.parametrize("separator", [",", ";", "\t", " ", "   "])
def test_each_of_several_tables_is_read_by_the_advice(separator):
    rng = random.Random(separator)
    for _ in range(15):
        rows, tables = stack(rng)
        check_all_are_read(as_text(rows, separator), tables)


def test_each_of_several_long_tables_is_read_by_the_advice():
    for counts in ((3, 1500), (1500, 3)):
        one = {"ab": [k + 0.5 for k in range(counts[0])], "fg": [2.5] * counts[0]}
        two = {name: [k + 0.25 for k in range(counts[1])] for name in ("hk", "pq", "rv")}
        rows = [r for t in (one, two) for r in [t, *zip(*t.values(), strict=True), []]]
        check_all_are_read(as_text(rows, ","), [one, two])


def test_each_of_several_tables_on_a_sheet_is_read_by_the_advice():
    rng = random.Random(1)
    for _ in range(8):
        rows, tables = stack(rng)
        check_all_are_read(workbook(rows), tables)


def test_no_number_is_lost_in_silence():
    rng = random.Random(2)
    words = ["Results", "t,x", "a,b,c", "", "", "<<DATA>>", "<<END>>", "# note", "Gain,2", "[Data]"]
    for _ in range(200):
        numbers, lines, written = (k + 0.25 for k in range(10, 999)), [], set()
        for _ in range(rng.randint(1, 3)):
            lines += rng.sample(words, rng.randint(0, 2))
            width, end = rng.randint(1, 3), rng.choice(["", "", ","])
            for _ in range(rng.randint(2, 4)):
                row = [next(numbers) for _ in range(width)]
                written |= set(row)
                lines.append(",".join(map(str, row)) + end)
        content = "\n".join(lines).replace(",", rng.choice(",;\t "))
        table, message = outcome(content)
        if message:
            assert re.search(r"lines? \d", message), content
        else:
            assert written <= {value for column in table.values() for value in column}, content


@pytest.mark.parametrize(
    ("content", "tables"),
    [
        (
            "1,2\n3,4\n\nt,x,y\n5,6,7\n8,9,1\n2,3,4\n",
            [[[1, 3], [2, 4]], [[5, 8, 2], [6, 9, 3], [7, 1, 4]]],
        ),
        (
            "[Run 1]\n1.5,2\n3.5,4\n[Run 2]\n5.5,6\n7.5,8\n",
            [[[5.5, 7.5], [6, 8]], [[1.5, 3.5], [2, 4]]],
        ),
        (
            "<<CALIBRATION>>\nLABEL - keV\n10 5.9\n20 11.8\n<<DATA>>\n0\n5\n12\n7\n9\n<<END>>\n",
            [[[10, 20], [5.9, 11.8]], [[0, 5, 12, 7, 9]]],
        ),
    ],
)
def test_numbers_with_no_names_are_read_by_the_advice(content, tables):
    found = [read(content, **options) for options in ways(outcome(content)[1])]
    assert [list(plain(table).values()) for table in found] == tables


@pytest.mark.parametrize("separator", ",;\t")
def test_a_separator_after_each_number_makes_no_name(separator):
    table = read(f"{separator}\n".join(["3.1", "3.4", "3.2", "3.3"]))
    assert plain(table) == {"col1": [3.1, 3.4, 3.2, 3.3]}


def test_numbers_are_names_only_if_the_header_is_given():
    content = "1.5 2.5\n3.5\n4.5\n"
    table, message = outcome(content, separator="")
    assert table is None
    header = int(re.search(r"header=(\d+) for names", message)[1])
    assert plain(read(content, separator="", header=header)) == {"1.5 2.5": [3.5, 4.5]}


@pytest.mark.parametrize("label", ["% yield", "# of counts", "// old"])
def test_a_comment_that_fits_the_table(label):
    content = f"name,x\nmass,3\n{label},62\nvolume,4\n"
    with pytest.warns(uq.UncertaintyWarning, match="line 3 fits") as caught:
        read(content)
    keep, drop = re.findall(r'comment="(.*?)"', str(caught[0].message))
    assert plain(read(content, comment=keep)) == {
        "name": ["mass", label, "volume"],
        "x": [3, 62, 4],
    }
    assert list(read(content, comment=drop)["x"]) == [3, 4]


@pytest.mark.parametrize("last", ["mean,2,3\n", "3\n", "x,y,z\n"])
def test_the_advised_footer_counts_the_notes_too(last):
    content = f"a,b,c\n1,2,3\n4,5,6\n7,8,9\n{last}\nMeasured on a rainy day\n"
    footer = int(re.search(r"footer=(\d+)", outcome(content)[1])[1])
    assert list(read(content, footer=footer)["a"]) == [1, 4, 7]


def test_the_command_line_gives_flags_that_work(tmp_path, capsys):
    (path := tmp_path / "two.csv").write_text(STACKED)
    assert main(["mean", str(path), "x"]) == 0
    flags = re.search(r"warning.*?(--header .*?) for lines 2 to 3", capsys.readouterr().err)[1]
    assert main(["mean", str(path), "U", *shlex.split(flags)]) == 0
    assert "2.0" in capsys.readouterr().out


X, Y = [400.1, 400.3, 400.6], [12.5, 13.5, 15.0]
DATA = "400.1,12.5\n400.3,13.5\n400.6,15.0\n"
TABS = DATA.replace(",", "\t")
UNNAMED = ["col1", "col2"]
#: Made up in the manner of each program's export.
EXPORTS = {
    "Tektronix TDS": (
        "Record Length,3.0e0,,400.1,12.5,\nSource,CH1,,400.3,13.5,\n,,,400.6,15.0,\n",
        ["col4", "col5"],
    ),
    "Tektronix DPO": (
        '"Record Length",3,"Points",400.1,12.5\n"Interval",0.2,s,400.3,13.5\n"",,,400.6,15\n',
        ["col4", "col5"],
    ),
    "Tektronix MSO": (
        "Model,MSO2024\nFirmware Version,1.56\n\nPoint Format,Y\nHorizontal Units,S\n"
        "Horizontal Scale,0.001\nRecord Length,3\nVertical Units,V\nVertical Offset,0\n"
        "Vertical Scale,1\nLabel,\nTIME,CH1\n" + DATA,
        ["TIME", "CH1"],
    ),
    "Rigol": ("X,CH2,Start,Increment,\nSequence,Volt,-1e-3,2e-6\n" + DATA, ["X", "CH2"]),
    "Keysight": ("x-axis,1\nsecond,Volt\n" + DATA, ["x-axis", "1"]),
    "Siglent": (
        "Record Length,Analog:3\nHorizontal Scale,0.001\nSource,CH1\nSecond,Value\n" + DATA,
        ["Second", "Value"],
    ),
    "PicoScope": ("Time,Channel A\n(ms),(V)\n\n" + DATA, ["Time", "Channel A"]),
    "Ocean Optics": (
        "SpectraSuite Data File\n++++++++\nIntegration Time (usec): 100000 (USB4)\nPixels: 3\n"
        f">>>>>Begin Processed Spectral Data<<<<<\n{TABS}>>>>>End Processed Spectral Data<<<<<\n",
        UNNAMED,
    ),
    "Avantes": (
        "Integration time [ms]: 10.0\nWave ;Sample\n[nm] ;[counts]\n\n" + DATA.replace(",", "; "),
        ["Wave", "Sample"],
    ),
    "JASCO": (
        f"TITLE\tx\nYUNITS\tABSORBANCE\nFIRSTX\t400.1\nNPOINTS\t3\nXYDATA\n{TABS}\n[Comments]\n"
        "Sample name\tx\n\n[Measurement Information]\nBandwidth\t2.0 nm\nCycles\t1\n",
        UNNAMED,
    ),
    "PerkinElmer": (
        "PE UV  SPECTRUM  ASCII  1.60\n   -1\nx.SP\n400.0\n#HDR\n#GR\nNM\nA\n1.0\n0.0\n"
        "#DATA\n" + TABS,
        UNNAMED,
    ),
    "Thorlabs": (f"[SpectrumHeader]\n#Length,3\n[Data]\n{DATA}[EndOfFile]\n", UNNAMED),
    "LabVIEW": (
        "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\n***End_of_Header***\t\n\t\n"
        "Channels\t1\t\nSamples\t3\t\nX_Dimension\tTime\t\nX0\t0.0E+0\t\nDelta_X\t0.2\t\n"
        "***End_of_Header***\t\t\nX_Value\tVoltage\n" + TABS,
        ["X_Value", "Voltage"],
    ),
    "Logger Pro": ("Vernier Format 2\nLatest\nTime\tPosition\nt\tx\ns\tm\n\n" + TABS, ["t", "x"]),
    "PASCO": ("Run #1,Run #1\nTime (s),Position (m)\n" + DATA, ["Time", "Position"]),
    "Tracker": ("mass A\nt\tx\n" + TABS, ["t", "x"]),
    "settings above": ("Temperature, 21.5\nPressure, 1013\n\nt,x\n" + DATA, ["t", "x"]),
    "settings with two numbers": ("2024\nRange,0,10\nGain: 5\nt,x\n" + DATA, ["t", "x"]),
    "settings above no names": ("Temperature, 21.5\n" + DATA, UNNAMED),
    "settings to the right": (
        "t,x,,Temperature,21.5\n400.1,12.5,,Operator,A\n400.3,13.5,,,\n400.6,15,,,\n",
        ["t", "x"],
    ),
    "settings to the left": (
        "Temperature,21.5,,t,x\nPressure,1013,,400.1,12.5\n,,,400.3,13.5\n,,,400.6,15\n",
        ["t", "x"],
    ),
    "a title of several words": ("Lamp with a filter\n" + TABS, UNNAMED),
    "a marker below the names": (f"t,x\nBEGIN\n{DATA}END\n", ["t", "x"]),
}


@pytest.mark.parametrize("kind", EXPORTS)
def test_settings_and_markers_stop_nothing_and_give_no_warning(kind):
    content, names = EXPORTS[kind]
    assert plain(read(content)) == dict(zip(names, [X, Y], strict=True))


@pytest.mark.parametrize("count", [5, 2048])
@pytest.mark.parametrize(
    "form",
    [
        "<<PMCA SPECTRUM>>\nGAIN - 2\nLIVE_TIME - 100.5\n<<DATA>>\n{}<<END>>\nCLCK=80;  20MHz\n",
        "$SPEC_ID:\nnone\n$MEAS_TIM:\n600 610\n$DATA:\n0 4\n{}$ROI:\n0\n$ENER_FIT:\n0.0 0.5\n",
    ],
)
def test_spectra_of_multichannel_analysers(form, count):
    (counts,) = read(form.format("".join(f"  {k}\n" for k in range(count)))).values()
    assert_array_equal(counts, range(count))


@pytest.mark.parametrize(
    "content",
    [
        "group,c,t,x\nA,0.1,1,2\n,,2,3\nB,0.2,1,4\n,,2,5\n",
        "name,m,,t,x\nA,0.1,,1,2\nB,0.2,,2,3\n,,,3,4\n",
        "t,x,,name,m\n1,2,,A,0.1\n2,3,,B,0.2\n3,4,,,\n",
        "t,x,,,\n1,2,,A,0.1\n2,3,,B,0.2\n",
        "t,x,,name,m\n1,2,,A,0.1\n2,3,,B,-\n3,4,,,\n",
        "A,0.1,,1,2\nB,0.2,,2,3\nC,0.3,,3,4\n",
    ],
)
def test_labelled_columns_are_not_settings(content):
    assert len(read(content)) == 4


def test_units_and_notes_above_the_names():
    table = read("Place;Height;\nin mm;in mm;in mm\nx;B;dB\n1.5;4.5;0.2\n2.5;3.5;0.1\n")
    check(table["B"], [4.5, 3.5], [0.2, 0.1])
    assert table.units == {"x": "mm", "B": "mm"}
    table = read("in s (by hand),,Peak in V,half a division,\nt,n,U_Ch2,dU_Ch2,f\n1,2,3.5,0.1,5\n")
    check(table["U_Ch2"], [3.5], 0.1)


@pytest.mark.parametrize(
    "content", ["name,x\ngain,2\nfoo,bar\nb,3\nc,4\n", "x,y\n1\na,b\n2,3\n4,5\n"]
)
def test_odd_rows_below_the_names_are_not_settings(content):
    assert re.search(r"line [23]", outcome(content)[1])


def test_a_marker_ends_a_table_with_labels():
    assert plain(read("name,x\na,1\nb,2\nEnd of data\n")) == {"name": ["a", "b"], "x": [1, 2]}


MAIN = {"t": X, "x": Y}


@pytest.mark.parametrize(
    ("above", "table"),
    [
        ("name,reading\ntime,3.2\ngain,4.1\n", {"name": ["time", "gain"], "reading": [3.2, 4.1]}),
        ("name,m (g)\nempty,3.2\n", {"name": ["empty"], "m": [3.2]}),
        ("17\n", {"col1": [17]}),
        ("Background\n17\n", {"Background": [17]}),
    ],
)
def test_a_small_first_table_is_not_settings(above, table):
    check_all_are_read(f"{above}\nt,x\n{DATA}", [table, MAIN])


@pytest.mark.parametrize("above", ["3", "2019", "Parameter,Value\ntime,3.2\ngain,4.1\n"])
def test_a_count_a_year_and_a_list_of_settings_give_no_warning(above):
    assert plain(read(f"{above}\nt,x\n{DATA}")) == MAIN


@pytest.mark.parametrize("count", [2, 1500])
@pytest.mark.parametrize("separator", ",;\t ")
def test_tables_with_only_a_gap_between_them(separator, count):
    one, two = (
        {f"col{c + 1}": [k + c + 0.25 for k in range(count)] for c in range(width)}
        for width in (2, 3)
    )
    rows = [*zip(*one.values(), strict=True), [], *zip(*two.values(), strict=True)]
    check_all_are_read(as_text(rows, separator), [one, two])


def test_more_settings_than_data_above_a_marker():
    settings = "".join(f"{k}.5\n" for k in range(12))
    content = f"PE UV  SPECTRUM  ASCII  1.60\n   -1\nx.SP\n#HDR\n-1\n#GR\nNM\n{settings}#DATA\n"
    assert plain(read(content + TABS)) == {"col1": X, "col2": Y}


@pytest.mark.parametrize("table", [{"x": Y}, MAIN])
@pytest.mark.parametrize(
    "prose",
    [
        "Measured on a rainy day",
        "\nThe lamp was warm after 20 min.\nSee the log, page 4 of the book",
    ],
)
def test_sentences_below_the_data(table, prose):
    rows = [table, *zip(*table.values(), strict=True)]
    assert plain(read(as_text(rows, " ") + prose)) == table


@pytest.mark.parametrize(
    "last", ["about 2.5 3.5", "the last one was 2.5", "all of them are ±0.1 cm"]
)
def test_words_with_numbers_directly_below_the_data_are_refused(last):
    content = f"t x\n{TABS.replace(chr(9), ' ')}{last}\n"
    assert re.search(r"line 5.*footer=1", outcome(content)[1])
    assert plain(read(content, footer=1)) == MAIN


def test_comments_that_leave_no_data():
    content = "run,x\n# 1,2\n# 2,9\n"
    assert 'comment=""' in outcome(content)[1]
    assert plain(read(content, comment="")) == {"run": ["# 1", "# 2"], "x": [2, 9]}


@pytest.mark.parametrize("first", ["NaN", "n/a", "#DIV/0!"])
def test_a_missing_first_number_is_no_name(first):
    assert_array_equal(read(f"{first}\n2.5\n3.5\n")["col1"], [float("nan"), 2.5, 3.5])


@pytest.mark.parametrize("mark", ["-999", "-99.9", "-1"])
@pytest.mark.parametrize("name", ["dL", "DL", "sys err"])
def test_an_error_column_with_a_number_for_empty_cells(name, mark):
    content = f"L,{name}\n1.5,0.1\n2.5,{mark}\n3.5,0.2\n"
    missing = re.search(r'missing="(.*?)"', outcome(content)[1])[1]
    check(
        read(content, {"L": name}, missing=missing)["L"], [1.5, 2.5, 3.5], [0.1, float("nan"), 0.2]
    )


def test_units_in_full_width_brackets():
    table = read("m\uff08g\uff09,dm\uff08mg\uff09\n1.5,2\n2.5,3\n")
    check(table["m"], [1.5, 2.5], [0.002, 0.003])


@pytest.mark.parametrize("first", ["2.71*", "2.7O", "<0.1"])
def test_a_first_reading_with_a_slip_is_no_name_in_silence(first):
    content = f"{first}\n2.69\n2.70\n"
    assert "line 1" in (message := outcome(content)[1]) and "header=1" in message
    assert plain(read(content, header=1)) == {first: [2.69, 2.70]}
