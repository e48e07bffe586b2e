"""A checker that is written for some certificates agrees with the whole one, or says that it lacks a part."""

import ast
import builtins
import json
import random
import subprocess
import symtable
import sys

import pytest
from markets import IRRATIONAL_FIRST, ROOT
from mutation import changed, checker_for, loaded, mutants

import workbench as wb
from workbench.certificates.standalone import FILE_NAME, checker_source, write_checker_in
from workbench.checker import verdict
from workbench.checker.proofs import table

SAMPLES = {
    str(path.relative_to(ROOT / "tests/samples")): json.loads(path.read_text())
    for path in sorted((ROOT / "tests/samples").rglob("*certificate*.json"))
}
SHORT = [name for name, document in SAMPLES.items() if len(json.dumps(document)) < 2500]  # quick to check


def outcome(checker, document):
    try:
        checked = checker.check(json.dumps(document).encode())
    except (checker.MalformedError, checker.RefutedError) as error:
        return type(error).__name__, str(error)
    return "proved", checker.Statement(checked.document, checked.sentences).text("Proved")


@pytest.mark.parametrize("name", SAMPLES)
def test_a_partial_checker_proves_its_certificate_and_judges_mutants_as_the_whole_does(name):
    document = SAMPLES[name]
    partial = checker_for(document)
    assert outcome(partial, document) == ("proved", str(wb.verify(document)))
    every = list(mutants(document)) if name in SHORT else []
    for mutant in random.Random(1).sample(every, min(len(every), 15)):
        assert outcome(partial, mutant) == outcome(verdict, mutant)


def test_a_partial_checker_never_misreads_another_certificate():
    expected = {name: outcome(verdict, SAMPLES[name]) for name in SHORT}
    refused = 0
    for partial in {checker_for(document) for document in SAMPLES.values()}:
        for name in SHORT:
            kind, text = found = outcome(partial, SAMPLES[name])
            assert found == expected[name] or (kind == "MissingPartError" and "lacks the part" in text)
            refused += kind == "MissingPartError"
    assert refused > len(SAMPLES)


@pytest.mark.parametrize(
    ("own", "other", "feature"),
    [
        ("v1/certificate-welfare", "v2/certificate-mixed-exact", 'type "mixed"'),
        ("v1/certificate-exact-rational", "v1/certificate-exact-first", 'key "fields"'),
        ("v1/certificate-bracket", "v1/certificate-krawczyk", 'key "krawczyk"'),
        ("v1/certificate-bracket", "v1/certificate-point", 'key "point"'),
        ("v1/certificate-box", "v2/bound/upper-certificate", 'key "class"'),
        ("v1/certificate-box", "v2/family-certificate-cut", 'key "family"'),
    ],
)
def test_a_refusal_names_the_missing_part(own, other, feature):
    kind, text = outcome(checker_for(SAMPLES[f"{own}.json"]), SAMPLES[f"{other}.json"])
    assert kind == "MissingPartError" and feature in text


def test_a_value_that_a_partial_checker_cannot_check_is_not_passed_over():
    document = SAMPLES["v1/certificate-box.json"]
    false = changed(document, ("proofs", 0, "social_welfare"), [0, 0])
    assert outcome(verdict, false)[0] == "RefutedError"
    assert outcome(checker_for(document), false)[0] == "MissingPartError"


@pytest.mark.slow
def test_every_checker_defines_each_name_that_it_uses_and_defines_it_once():
    def used(scope):
        yield from (x.get_name() for x in scope.get_symbols() if x.is_global() and x.is_referenced())
        for child in scope.get_children():
            yield from used(child)

    for source in {checker_source(), *(checker_source([document]) for document in SAMPLES.values())}:
        assert set(used(symtable.symtable(source, "checker", "exec"))) <= {
            *vars(loaded(source)),
            *vars(builtins),
        }
        names = []
        for node in ast.parse(source).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                names.append(node.name)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                stored = (x for x in ast.walk(node) if isinstance(getattr(x, "ctx", None), ast.Store))
                names += [x.id for x in stored if isinstance(x, ast.Name)]
        assert len(names) == len(set(names))


@pytest.mark.parametrize(
    ("market", "options", "kind"),
    [
        (wb.Market([[2], [1]], ["1/2", "inf"]), {"exact": True}, "rational parameters"),
        (IRRATIONAL_FIRST, {"exact": True}, "algebraic parameters"),
        (IRRATIONAL_FIRST, {"digits": 20}, "stated box"),
    ],
)
def test_a_first_price_price_of_anarchy_needs_at_most_half(market, options, kind, tmp_path):
    certificate = wb.certify_claim(market, "first-price-poa", **options)
    assert kind in certificate.claims[0]
    wb.write_checker(script := tmp_path / "check.py", certificates=[certificate])
    assert 2 * script.read_text("utf-8").count("\n") <= checker_source().count("\n")


def test_each_type_of_proof_has_its_own_file_with_its_argument_and_can_be_left_out():
    modules = [sys.modules[row.prove.__module__] for row in table.PROOF_TYPES.values()]
    assert len(set(modules)) == len(modules)
    bare = checker_source([])
    for module, row in zip(modules, table.PROOF_TYPES.values(), strict=True):
        assert all(part in module.__doc__ for part in ("Claimed:", "Checked:", "Why that suffices:"))
        assert f"{row.prove.__name__} = left_out(" in bare


def test_a_newer_type_of_proof_needs_a_newer_certificate_and_checker(monkeypatch):
    document = SAMPLES["v1/certificate-welfare.json"]
    newer = changed(document, ("proofs", 0, "type"), "newer") | {"version": verdict.VERSION + 1}
    assert "reads versions" in outcome(checker_for(document), newer)[1]
    row = table.PROOF_TYPES["welfare"]._replace(since_version=newer["version"])
    monkeypatch.setitem(table.PROOF_TYPES, "newer", row)
    monkeypatch.setattr(verdict, "VERSION", newer["version"])
    assert wb.verify(newer).valid
    assert '"type" must be one of' in outcome(verdict, newer | {"version": newer["version"] - 1})[1]


def test_the_command_takes_several_certificates(cli, tmp_path):
    box, welfare, mixed = (
        ROOT / "tests/samples" / f"{name}.json"
        for name in ("v1/certificate-box", "v1/certificate-welfare", "v2/certificate-mixed-exact")
    )
    cli("checker", "--for", box, "--for", welfare, "-o", repeated := tmp_path / "repeated.py")
    cli("checker", "--for", box, welfare, "-o", script := tmp_path / "check.py")
    assert script.read_bytes() == repeated.read_bytes()
    run = subprocess.run([sys.executable, "-I", "-S", script, box, welfare, mixed], capture_output=True)
    assert run.returncode == 2 and run.stdout.count(b": proved") == 2
    assert f"{mixed}: NOT CHECKED".encode() in run.stdout


def test_bad_input_writes_no_checker(cli, file, tmp_path):
    script, document = tmp_path / "check.py", SAMPLES["v1/certificate-box.json"]
    good = file(json.dumps(document), "good.json")
    unknown = file(json.dumps(changed(document, ("proofs", 0, "type"), "magic")), "unknown.json")
    for arguments, cause in [
        (["--for", tmp_path / "absent.json"], "cannot read"),
        (["--for", file("{}", "empty.json")], "not a workbench certificate"),
        (["--for", unknown], "must be one of"),
        ([good], "--for"),
    ]:
        assert cause in cli("checker", *arguments, "-o", script, code=2).stderr
    assert "also an input" in cli("checker", "--for", good, "-o", good, code=2).stderr
    for certificates in ([], 7, [None]):
        with pytest.raises(wb.InputError):
            wb.write_checker(script, certificates=certificates)
    assert not script.exists() and wb.verify(good)


def test_a_folder_gets_the_checker_for_all_its_certificates(tmp_path):
    documents = [SAMPLES["v1/certificate-box.json"], SAMPLES["v2/bound/upper-certificate.json"]]
    for position, content in enumerate([*documents, {"bids": [[1]]}]):
        (tmp_path / f"{position}.json").write_text(json.dumps(content))
    write_checker_in(tmp_path)
    assert (tmp_path / FILE_NAME).read_text("utf-8") == checker_source(documents) != checker_source()


def test_searches_bounds_and_analyses_ship_a_partial_checker(cli, tmp_path):
    wb.search_worst_case("first-price-poa", 2, 2, out=tmp_path / "search", evaluations=50, workers=1)
    wb.bound_worst_case("first-price-poa", bids_per_good=2, gap=0.01, out=tmp_path / "bound")
    cli("analyze", ROOT / "models/examples/irrational-first-price.json", "--out", tmp_path / "analysis")
    for folder in tmp_path.iterdir():
        source = (folder / FILE_NAME).read_text("utf-8")
        documents = [json.loads(path.read_text()) for path in folder.glob("*.json")]
        outcomes = {outcome(loaded(source), document)[0] for document in documents if "proofs" in document}
        assert outcomes == {"proved"} and "prove_mixed = left_out(" in source
