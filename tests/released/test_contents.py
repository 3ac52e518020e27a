"""The files hold all that their release could store, so the other tests leave nothing out."""

import numpy as np
import pytest
from released.releases import DATA, FORMATS, RELEASES, Record, records, since

BASES = {1: {"block", "pool", "rows", "sums", "running", "fourier"}}
BASES[2] = BASES[1] | {"filter"}
OTHERS = {
    1: """input ufloat ucomplex uarray weighted_mean comparison description histogram adjustment
    fit line_fit extreme_lines likelihood_fit linear_model powers columns numerical_model
    centred_line budget budget_row explanation story monte_carlo table"""
}
OTHERS[2] = OTHERS[1] + " interval chi2_profile counts_fit"
#: The forms that a field can take, in the words of `form`.
BASIS_FORMS = {
    "block.std": "number 1-d",
    "block.dof": "number 1-d",
    "block.tag": "none text",
    "block.tags": "none list",
    "block.distribution": "normal uniform triangular arcsine poisson approximate",
    "block.joint": "True False",
    "block.correlation": "none 2-d 3-d",
    "block.positions": "none 1-d",
    "block.shape": "1 2 3",
    "pool.blocks": "empty list",
    "rows.matrix": "2-d sparse",
    "rows.source": "block pool",
    "sums.axes": "1 2",
    "sums.coefficient": "number 3-d",
    "sums.index": "strided 2-d",
    "running.shape": "1 2 3",
    "running.coefficient": "number 1-d",
    "running.source": "block running",
    "fourier.axes": "1 2 3",
    "fourier.coefficient": "number 1-d",
    "fourier.source": "block running",
    "filter.kernel": "1-d 2-d",
    "filter.coefficient": "number 1-d",
    "filter.index": "strided 1-d",
}
RESULT_FORMS = {
    "fit.model": "function linear_model numerical_model",
    "fit.profile": "none chi2_profile",
    "fit.weighing": "empty text",
    "fit.from_scatter": "True False",
    "fit.x": "1-d 2-d uarray",
    "fit.y": "1-d uarray",
    "line_fit.weighing": "empty text",
    "chi2_profile.x": "2-d uarray",
    "chi2_profile.y": "1-d uarray",
    "columns.has_constant": "True False",
    "counts_fit.x": "1-d uarray",
    "counts_fit.y": "1-d uarray",
    "counts_fit.fixed": "empty list",
    "counts_fit.priors": "none dict",
    "likelihood_fit.sample": "1-d uarray",
    "likelihood_fit.weights": "none 1-d",
    "likelihood_fit.fixed": "empty list",
    "likelihood_fit.priors": "none dict",
    "interval.remark": "empty text",
    "weighted_mean.remarks": "empty list",
    "comparison.compatible": "True False",
    "budget_row.kind": "input summary correlation",
    "explanation.value": "ufloat uarray",
    "monte_carlo.linear": "ufloat list",
    "monte_carlo.notes": "empty list",
    "monte_carlo.as_normal": "empty list",
    "monte_carlo.vectorised": "True False",
}


def form(name, value):
    """A word for how a field is stored, the same for a pickle and for a manifest."""
    if isinstance(value, Record):
        return value.kind
    if isinstance(value, bool | np.bool_) or name in ("distribution", "kind"):
        return str(value)
    if name in ("axes", "shape"):
        return str(len(value))
    if isinstance(value, np.ndarray):
        return f"{value.ndim}-d"
    if isinstance(value, dict):
        if "array" in value:
            return f"{len(value['shape'])}-d"
        return "strided" if "strides" in value else "sparse" if "starts" in value else "dict"
    if isinstance(value, str | list | tuple):
        return "empty" if not value else "text" if isinstance(value, str) else "list"
    return "none" if value is None else "function" if callable(value) else "number"


def missing(wanted, found):
    held = {(f"{r.kind}.{name}", form(name, v)) for r in found for name, v in r.fields.items()}
    return {(field, word) for field, words in wanted.items() for word in words.split()} - held


def test_each_folder_is_tested():
    assert {folder.name for folder in DATA.iterdir() if folder.is_dir()} == set(RELEASES)


@pytest.mark.parametrize("release", RELEASES)
def test_the_files_hold_every_kind(release):
    version = FORMATS[release]
    names = [
        path.name for path in (DATA / release).iterdir() if path.stem not in ("column", "frame")
    ]
    for suffix, others in (".uq", ""), (".pickle", OTHERS[version]):
        found = [r for name in names if name.endswith(suffix) for r in records(release, name)]
        assert {record.kind for record in found} == BASES[version] | set(others.split())
        assert {record.version for record in found} == {version}


@pytest.mark.parametrize("release", since("8d0d896"))
@pytest.mark.parametrize("name", ["bases.uq", "bases.pickle"])
def test_the_files_hold_every_form_of_a_basis(release, name):
    found = records(release, name)
    assert missing(BASIS_FORMS, found) == set()
    blocks = [record for record in found if record.kind == "block"]
    assert any("estimate" in block.fields for block in blocks)
    parts = [block for block in blocks if block.fields["positions"] is not None]
    assert missing({"block.correlation": "none 3-d", "block.tags": "none list"}, parts) == set()


@pytest.mark.parametrize("release", since("8d0d896"))
def test_the_pickle_holds_rescaled_rows_and_filters_with_edge_rows(release):
    found = records(release, "bases.pickle")
    matrices = [record.fields["matrix"] for record in found if record.kind == "rows"]
    largest = {(m["values"] if isinstance(m, dict) else m).max() for m in matrices}
    assert {2.0**400, 2.0**-400} <= largest
    with_edges = set()
    for array in (record for record in found if record.kind == "uarray"):
        used = [basis for basis, _, _ in array.fields["terms"]]
        if any(basis.kind == "rows" for basis in used):
            with_edges |= {b.fields["kernel"].ndim for b in used if b.kind == "filter"}
    assert with_edges == {1, 2}


@pytest.mark.parametrize("release", since("8d0d896"))
def test_the_pickles_hold_every_form_of_a_result(release):
    found = records(release, "results.pickle") + records(release, "states.pickle")
    assert missing(RESULT_FORMS, found) == set()
