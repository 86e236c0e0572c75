from pathlib import Path

import pytest
from moabb.pipelines.utils import parse_pipelines_from_directory

from moabb_p300_ext import load_pipeline, pipelines_dir
from moabb_p300_ext.catalog import BASELINES, read_spec, read_specs

GOOD = """\
name: Mine
paradigms: [P300]
pipeline:
  - name: Covariances
    from: pyriemann.estimation
    parameters: {estimator: oas}
  - {name: TangentSpace, from: pyriemann.tangentspace}
  - {name: SVC, from: sklearn.svm, parameters: {tol: 1e-4}}
param_grid: {svc__C: [1, 10]}
protocol: {fmax: 12}
"""


def test_moabb_and_we_read_the_bundled_files_alike():
    theirs = {entry["name"]: entry for entry in parse_pipelines_from_directory(pipelines_dir())}
    specs = read_specs(pipelines_dir())
    assert len(specs) == len(theirs) == len(list(Path(pipelines_dir()).glob("*.yml")))
    transfer = ("xdawncov_recentred_lr", "euclidean_aligned_lda")
    without_protocol = (*BASELINES, "recommended", "sosulski2022_toeplitz_lda", *transfer)
    for spec in specs:
        assert repr(spec.estimator.get_params()) == repr(theirs[spec.name]["pipeline"].get_params())
        assert spec.param_grid == theirs[spec.name].get("param_grid")
        assert "citations:" in spec.path.read_text()
        assert (spec.protocol is None) == (spec.path.stem in without_protocol)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_file_as_editors_save_it(tmp_path, encoding):
    (file := tmp_path / "mine.YAML").write_text(GOOD, encoding, newline="\r\n")
    search = load_pipeline(file)
    assert search.param_grid == {"svc__C": [1, 10]} and search.estimator[-1].tol == 1e-4
    assert [spec.protocol.fmax for spec in read_specs(tmp_path)] == [12]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("param_grid", "param_gird", "unknown key 'param_gird'. Did you mean 'param_grid'"),
        ("    parameters", "    paramters", "'paramters'. Did you mean 'parameters'"),
        ("name: SVC", "name: SCV", "no scikit-learn step 'SCV'"),
        ("sklearn.svm", "sklearn.svn", "cannot import 'sklearn.svn'"),
        ("estimator: oas", "estimater: oas", "Covariances has no parameter 'estimater'"),
        ("tol:", "toll:", "SVC has no parameter 'toll'. Did you mean 'tol'"),
        ("svc__C", "svc__c", "'svc__c'. Did you mean 'svc__C'"),
        ("[1, 10]", "10", "param_grid: .*list"),
        ("fmax: 12", "fmax: twelve", "fmax must be a number"),
        ("fmax: 12", "fmax: 0.5", "fmin must be below fmax"),
        ("name: Mine\n", "", "lacks a value for 'name'"),
        ("paradigms", "name", "line 2 repeats 'name'"),
        ("[P300]", "[SSVEP]", "must include P300"),
        ("    from: pyriemann.e", "\tfrom: pyriemann.e", "not valid YAML at line 5"),
        ("Mine", "!!python/object/apply:os.getcwd []", "not valid YAML"),
        ("Mine", "&a [*a]", "expands to more than"),
        ("Mine", "x" * 300_000, "exceed the limit"),
        (GOOD, "", "empty"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_with_its_file(tmp_path, old, new, message):
    (file := tmp_path / "mine.yml").write_text(GOOD.replace(old, new))
    with pytest.raises(ValueError, match=f"mine.yml: .*{message}"):
        read_spec(file)


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(FileNotFoundError, match="Did you mean 'xdawn_lda'"):
        load_pipeline("xdawn-lda")


def test_two_files_with_one_name_are_refused(tmp_path):
    for name in ("a.yml", "b.yml"):
        (tmp_path / name).write_text(GOOD)
    with pytest.raises(ValueError, match="Two pipelines are named 'Mine'"):
        read_specs(tmp_path)
    assert len(read_specs(["xdawn_lda", "xdawn_lda"])) == 1
