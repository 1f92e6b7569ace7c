import pytest

from tstar import api


def test_sac_files_with_incomplete_names_are_measured_with_dataless_volumes(field_data, tmp_path, caplog):
    folder = field_data / "local" / "crl"
    api.measure(
        [path for name in ("AGE", "PYR", "TRIZ", "KALI") for path in folder.glob(f"original/*/*.{name}.*.SAC")],
        inventory=[folder / "original" / "dataless" / f"dataless.CL.{name}" for name in ("AGE", "PYR", "TRIZ")],
        catalog=folder / "catalog.csv",
        db=tmp_path / "t.db",
        velocity_model=folder / "velocity_model.csv",
    )
    rows = api.export("measurements", db=tmp_path / "t.db")
    assert [row["station"] for row in rows if row["t_star_s"]] == ["CL.AGE", "CL.PYR", "CL.TRIZ"]
    assert api.export("events", db=tmp_path / "t.db")[0]["mw"] == pytest.approx(2.6, abs=0.3)
    assert "CL.AGE.00.? as CL.AGE.00.EH?" in caplog.text
    assert "no metadata for their time: .KALI..HHE" in caplog.text
