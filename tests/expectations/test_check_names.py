"""`accept` knows the name of every check, and no other name."""

import ast
import re
from functools import cache
from itertools import product

import pytest

import catre
from catre.checksum import package_files
from catre.expectations.check_names import declared_names, require_checks
from tests.files import table, warned

FROM_DATA = {"expectation_name(written)"}
"""Names that a suite gives, which are read from the suites themselves."""


class Source:
    """Follows the name of each `Finding` back to the text that it can be. Any form that it cannot follow is an error."""

    def __init__(self, modules):
        self.trees = {name: ast.parse(text) for name, text in modules.items()}
        self.nodes = [node for tree in self.trees.values() for node in ast.walk(tree)]
        self.parents = {child: node for node in self.nodes for child in ast.iter_child_nodes(node)}
        self.calls = {}
        for call in (node for node in self.nodes if isinstance(node, ast.Call)):
            self.calls.setdefault(getattr(call.func, "attr", None) or getattr(call.func, "id", ""), []).append(call)

    def check_names(self, patterns=()):
        self.patterns = patterns
        made = [call for call in self.calls["Finding"] if call.args]  # `Finding(**row)` restores a stored one.
        return {name for call in made for name in self.texts(call.args[1])}

    def texts(self, node):
        for value in self.values(node):
            if isinstance(value, ast.JoinedStr):
                parts = [part.value if isinstance(part, ast.Constant) else "{}" for part in value.values]
                if "".join(parts) in self.patterns:
                    yield "".join(parts)
                else:
                    yield from map("".join, product(*(set(self.texts(part)) for part in value.values)))
            elif isinstance(value, ast.Constant):
                yield value.value
            else:
                assert ast.unparse(value) in FROM_DATA, f"line {value.lineno}: {ast.unparse(value)} cannot be followed"

    def values(self, node):
        """The expressions that `node` can stand for."""
        match node:
            case ast.Name():
                return [each for bound in self.bound_to(node) for each in self.values(bound)]
            case ast.FormattedValue(value=inner):
                return self.values(inner)
            case ast.IfExp():
                return self.values(node.body) + self.values(node.orelse)
            case ast.Subscript(slice=ast.Constant(value=int(at))):
                return [each for item in self.items(node.value, at) for each in self.values(item)]
            case ast.Call(func=ast.Name(id=name)) if name.startswith("_"):
                return [each for result in self.results(node, ast.Return) for each in self.values(result)]
        return [node]

    def items(self, node, at):
        return [each.elts[at] for each in self.values(node) if ast.unparse(each) != "None"]

    def members(self, node):
        """What a loop over `node` gives."""
        match node:
            case ast.Call(func=ast.Attribute(attr="items", value=mapping)):
                pairs = (zip(each.keys, each.values, strict=True) for each in self.values(mapping))
                return [ast.Tuple(list(pair)) for own in pairs for pair in own]
            case ast.Call(func=ast.Name()) if yielded := self.results(node, ast.Yield):
                return yielded
        return [member for each in self.values(node) for member in each.elts]

    def results(self, call, kind):
        (function,) = [each for each in self.around(call)[-1].body if getattr(each, "name", "") == call.func.id]
        inner = {node for each in function.body if isinstance(each, ast.FunctionDef) for node in ast.walk(each)}
        return [node.value for node in ast.walk(function) if isinstance(node, kind) and node not in inner]

    def around(self, node):
        return [self.parents[node], *self.around(self.parents[node])] if node in self.parents else []

    def bound_to(self, name):
        for scope in self.around(name):
            if isinstance(scope, ast.For | ast.ListComp | ast.GeneratorExp):
                loops = getattr(scope, "generators", [scope])
                found = [each for loop in loops for each in self.unpacked(name, loop.target, loop.iter, self.members)]
            elif isinstance(scope, ast.FunctionDef):
                found = self.assigned(name, ast.walk(scope)) + self.passed(name, scope)
            else:
                found = self.assigned(name, scope.body) if isinstance(scope, ast.Module) else []
            if found:
                return found
        imported = self.assigned(name, (node for tree in self.trees.values() for node in tree.body))
        assert imported, f"line {name.lineno}: {name.id} cannot be followed"
        return imported

    def assigned(self, name, nodes):
        return [
            each
            for node in nodes
            if isinstance(node, ast.Assign | ast.AnnAssign | ast.NamedExpr)
            for target in getattr(node, "targets", None) or [node.target]
            for each in self.unpacked(name, target, node.value, lambda value: [value])
        ]

    def unpacked(self, name, target, source, expand):
        if ast.unparse(target) == name.id:
            return expand(source)
        places = [at for at, each in enumerate(getattr(target, "elts", [])) if ast.unparse(each) == name.id]
        return [item for at in places for each in expand(source) for item in self.items(each, at)]

    def passed(self, name, function):
        """The argument of each call, where `name` is a parameter of the function."""
        parameters = [each.arg for each in function.args.args if each.arg != "self"]
        if name.id not in parameters:
            return []
        owner, at = self.parents[function], parameters.index(name.id)
        is_method = isinstance(owner, ast.ClassDef)
        calls = [call for call in self.calls[function.name] if isinstance(call.func, ast.Attribute) == is_method]
        if is_method:  # `Table` and `Cells` each have a method named `finding`.
            calls = [call for call in calls if ast.unparse(call.func).startswith("table.") == (owner.name == "Table")]
        if function.name.startswith("_"):
            calls = [call for call in calls if self.around(call)[-1] is self.around(function)[-1]]
        return [{each.arg: each.value for each in call.keywords}.get(name.id) or call.args[at] for call in calls]


def names_in_code():
    return {name for names in declared_names().values() for name in names}


@cache
def raised():
    modules = {name: path.read_text(encoding="utf-8") for name, path in package_files().items() if name.endswith(".py")}
    return Source(modules).check_names({name for name in names_in_code() if "{}" in name})


def test_every_check_that_the_code_can_raise_is_declared():
    assert sorted(raised() - names_in_code()) == [], "add these to expectations/check_names.toml"


def test_every_declared_check_can_be_raised():
    assert sorted(names_in_code() - raised()) == [], "remove these from expectations/check_names.toml"


def test_a_name_is_followed_through_parameters_loops_and_constants():
    code = """
CUT = "sd_is_cut"
def warning(subject, name): return Finding(subject, name)
def step():
    warning("a", CUT)
    for moment, order in (("mean", 1), ("variance", 2)):
        warning("a", name=f"{moment}_is_finite")
"""
    assert Source({"step": code}).check_names() == {"sd_is_cut", "mean_is_finite", "variance_is_finite"}
    with pytest.raises(AssertionError, match="cannot be followed"):
        Source({"step": code + "warning('a', input().lower())"}).check_names()


@pytest.mark.parametrize("name", ["first_event", "co_tvar", "fail_on_warning", "run_id", "peril_is_finite", "{}_unit"])
def test_a_word_of_the_code_that_names_no_check_is_refused(name):
    with pytest.raises(catre.Refusal, match=f'No check is named "{re.escape(name)}"'):
        require_checks([name], [])


def test_the_warning_about_a_term_that_is_not_priced_can_be_accepted():
    content = (
        "ReinsNumber,ReinsLayerNumber,ReinsName,ReinsPeril,ReinsInceptionDate,ReinsType,OccAttachment,OccLimit,RiskLevel\n"
        "1,1,Cat XL,AA1,2026-01-01,CXL,100,50,ACC\n"
    )
    names = list(warned(table(content, constants={"insurer": "A"}).findings))
    assert "risklevel_is_at_its_default" in names
    require_checks(names, [])
