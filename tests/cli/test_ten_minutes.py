from tests import readme
from tests.commands import duetime


def test_the_readme_leads_from_no_files_to_a_tour_s_chances(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(readme.ROOT))
    monkeypatch.chdir(tmp_path)
    assert [one[:2] for one in readme.commands()] == [
        ["duetime", name] for name in ("sample", "learn", "tour")
    ]
    *_, tour = (duetime(*arguments) for _, *arguments in readme.commands())
    readme.check_results(tmp_path, tour.stdout)


def test_the_sample_overwrites_nothing(tmp_path):
    (tmp_path / "gps.csv").write_text("mine")
    assert "gps.csv exists already" in duetime("sample", "--out", tmp_path, exit_code=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
