from importlib.resources import files

import pytest

from radard.formats.bufr.catalogue import Catalogue, Element, Origin, read_table
from radard.model import InputError
from tests.formats.bufr import samples

ORIGIN = Origin(80, 2, 13, 3)
ELEMENTS = "F;X;Y;nome;unità;scala;rif;bit\n0;21;192;Riflettività;dBZ;1;-320;11\n0;01;200;Sito;CCITT IA5;0;0;40\n"
SEQUENCES = "# A remark\n 3;21;240;  0;01;200\n  ;  ;   ;  0;21;192\n\n 3;21;241;  3;21;240\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize(("separator", "ending"), [(";", "\n"), (",", "\r\n"), ("\t", "\r")])
def test_tables_as_people_save_them(tmp_path, encoding, separator, ending):
    for name, text in (("LOCALTABB_80_3.CSV", ELEMENTS), ("localtabd_80_3.csv", SEQUENCES)):
        (tmp_path / name).write_bytes(text.replace(";", separator).replace("\n", ending).encode(encoding))
    catalogue = Catalogue(ORIGIN, tmp_path)
    assert (catalogue[21_192].value(675), catalogue[21_192].width, catalogue[1200].kind) == (35.5, 11, "text")
    assert (catalogue[3_21_240], catalogue[3_21_241]) == ((1200, 21_192), (3_21_240,))


def test_names_may_hold_quotes_and_separators(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text('0;8;192;"a ""b""; c";Code table;0;0;4\n0;8;193;"open;m;0;0;5\n0;8;194;d; e;Flag-Table;0;0;6;x\n')
    table = read_table(path)
    assert table[8192] == Element(8192, 'a "b"; c', "code", 0, 0, 4)
    assert table[8194] == Element(8194, "d", "code", 0, 0, 6)


def test_an_unknown_descriptor_is_named_with_centre_and_version_until_its_table_is_added(tmp_path):
    content = bytearray(samples.classed_image(([21_198, 21_199], [-32, 0.5])))
    content[13], content[22] = 80, 3
    with pytest.raises(InputError, match=r"3 01 194 is unknown for centre 80, local table version 3.*localtabd_80_3"):
        samples.read(bytes(content))
    (tmp_path / "localtabb_80_3.csv").write_bytes((files("radard.formats.bufr") / "tables" / "opera.csv").read_bytes())
    assert samples.read(bytes(content), bufr={"tables": tmp_path}).images[0].values[0, 1, 0] == -31


def test_tables_are_chosen_by_centre_and_version():
    assert [Catalogue(Origin(255, 255, 2, version))[21_036].width for version in (1, 6)] == [12, 16]
    assert [Catalogue(Origin(*key))[1192].kind for key in ((85, 0, 16, 14), (247, 0, 16, 9))] == ["code", "text"]
    with pytest.raises(InputError, match="centre 85, local table version 99"):
        Catalogue(Origin(85, 0, 16, 99))[1192]


def test_which_table_overrules_which(tmp_path):
    (tmp_path / "bufrtabb_16.csv").write_text("0;21;001;a;dB;0;0;9\n0;12;101;b;K;2;0;16\n")
    (tmp_path / "localtabb_592_3.csv").write_text("0;21;192;for the sub-centre;dB;0;0;5\n")
    (tmp_path / "localtabb_80_3.csv").write_text(ELEMENTS)
    catalogue = Catalogue(ORIGIN, tmp_path)
    assert [catalogue[descriptor].width for descriptor in (21_001, 12_101, 21_192, 1200)] == [7, 16, 5, 40]
    assert Catalogue(Origin(80, 0, 16, 3), tmp_path)[21_001].width == 9


def test_a_garbled_row_matters_only_when_it_is_used_and_can_be_put_right(tmp_path):
    path = tmp_path / "localtabb_80_3.csv"
    path.write_text(ELEMENTS.replace(";11", ";eleven"))
    assert Catalogue(ORIGIN, tmp_path)[1200].width == 40
    with pytest.raises(InputError, match=r"0 21 192 .* line 2 of .*localtabb_80_3"):
        Catalogue(ORIGIN, tmp_path)[21_192]
    path.write_text(ELEMENTS)
    assert Catalogue(ORIGIN, tmp_path)[21_192].width == 11


def test_the_members_below_a_garbled_head_do_not_join_the_sequence_above(tmp_path):
    (tmp_path / "localtabd_80_3.csv").write_text(SEQUENCES.replace("3;21;241", "3;2l;241") + ";;;0;01;200\n")
    with pytest.raises(InputError, match="garbled in line 5"):
        Catalogue(ORIGIN, tmp_path)[3_21_240]


def test_a_missing_folder_and_a_sequence_that_holds_itself(tmp_path):
    with pytest.raises(InputError, match="tables cannot be read"):
        samples.read(samples.classed_image(), bufr={"tables": tmp_path / "absent"})
    (tmp_path / "localtabd_6.csv").write_text("3;21;193;3;21;193\n")
    with pytest.raises(InputError, match="holds itself"):
        samples.read(samples.classed_image(), bufr={"tables": tmp_path})
