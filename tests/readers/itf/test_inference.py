import pytest

from tests import itf
from tests.itf import POINTS, at, write_transfer
from tests.support import VILLAGE
from triframe.pipeline import convert
from triframe.pipeline.model.errors import FrameError, InputError


def inferred(folder, rows, tables=None, **options):
    source = write_transfer(folder, tables, {"Punkt": rows})
    report = convert(source, folder / "out.itf", infer_points=True, **options)
    itf.assert_only_points_moved(source, folder / "out.itf")
    return {finding.code: finding.message for finding in report.findings}


def assert_inference_equals_model(source, folder, **options):
    alone = folder / "alone.itf"
    alone.write_bytes(source.read_bytes())
    to_frame = "lv03" if itf.points_in(alone.read_bytes())[0, 0] > 1e6 else "lv95"
    convert(source, folder / "declared.itf", to_frame=to_frame, overwrite=True, **options)
    convert(alone, folder / "inferred.itf", to_frame=to_frame, overwrite=True, infer_points=True)
    declared, found = ((folder / name).read_bytes() for name in ("declared.itf", "inferred.itf"))
    assert found.partition(b"\nTOPI")[2] == declared.partition(b"\nTOPI")[2] != b""


def test_the_sample_gives_what_its_model_gives(tmp_path):
    assert_inference_equals_model(VILLAGE / "cadastre.itf", tmp_path)


def test_corpus_transfers_give_what_their_models_give(corpus, tmp_path):
    sources = sorted(corpus.glob("itf/*/*254900*.itf"))
    assert sources
    for source in sources:
        assert_inference_equals_model(source, tmp_path, model_dirs=corpus / "models" / "ili1")


def test_all_rows_count_and_the_choice_is_reported(tmp_path):
    rows = [f"OBJE {index} {at(index, 0)} x @ @" for index in range(50)]
    findings = inferred(tmp_path, [*rows, f"OBJE 50 @ @ x {at(5, 5)}"])
    assert findings["inferred-points"] == "points are in values 1-2 and 4-5 after the id"


def test_ids_and_areas_that_look_like_a_point_stay(tmp_path):
    findings = inferred(tmp_path, [f"OBJE 600001 600002 200003 x {at(0, 0)}"])
    assert "values 1-2" in findings["possible-points"]


def test_a_six_digit_number_beside_a_point_is_no_part_of_it(tmp_path):
    findings = inferred(tmp_path, [f"OBJE 1 654321 {at(0, 0)} 123456"])
    assert findings["inferred-points"] == "points are in values 2-3 after the id"


def test_rows_overrule_a_model_of_another_edition(tmp_path):
    findings = inferred(tmp_path, [f"OBJE 1 a b {at(0, 0)}"], POINTS)
    assert findings["inferred-points"] == "points are in values 3-4 after the id"


def test_a_stray_point_meets_the_outside_policy(tmp_path):
    with pytest.raises(FrameError, match="feature 3"):
        inferred(tmp_path, [f"OBJE 1 {at(0, 0)}", f"OBJE 2 {at(1, 1)}", "OBJE 3 0.000 0.000"])


def test_rows_of_different_widths_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 8: .* 4 values after its id, but its first row"):
        inferred(tmp_path, [f"OBJE 1 a {at(0, 0)}", f"OBJE 2 a b {at(0, 0)}"])


def test_local_coordinates_cannot_be_inferred(tmp_path):
    with pytest.raises(InputError, match="neither LV03 nor LV95"):
        inferred(tmp_path, ["OBJE 1 5.0 6.0", "STPT 1.0 2.0", "LIPT 3.0 4.0", "ELIN"])
