"""Home Assistant's templates, in a sandbox. They come off the wire, so none may loop or swell."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jinja2 import Environment

Render = Callable[[Any, Any], str]  # from `value` and `value_json`; raises ValueError

LONGEST = 2000
_NODES = {
    *("Output", "TemplateData", "Assign", "Name", "Const", "Getattr", "Getitem", "Slice", "Dict"),
    *("Pair", "List", "Tuple", "Keyword", "If", "CondExpr", "Compare", "Operand", "And", "Or"),
    *("Not", "Neg", "Pos", "Add", "Sub", "Mul", "Div", "Filter", "Test", "Call"),
}
_METHODS = frozenset(("get", "keys", "values", "lower", "upper", "strip"))
_FILTERS = ("default", "d", "float", "int", "lower", "upper", "trim", "string", "abs")
_ARITHMETIC = frozenset("+-*/")
_GIVEN = frozenset(("value", "value_json"))


@lru_cache(maxsize=256)
def compile_template(source: str) -> Render:
    """Raises ValueError, with the reason, for a template that is not understood."""
    from jinja2 import TemplateError, meta, nodes

    if len(source) > LONGEST:
        raise ValueError(f"the template is longer than {LONGEST} characters")
    try:
        tree = _sandbox().parse(source)
        for node in tree.find_all(nodes.Node):
            if (kind := type(node).__name__) not in _NODES:
                raise ValueError(f"the template uses {kind}, which is not supported")
            if isinstance(node, nodes.Call) and getattr(node.node, "attr", "") not in _METHODS:
                raise ValueError("the template calls a function, which is not supported")
            if isinstance(node, nodes.Dict | nodes.List | nodes.Tuple) and any(
                name.name not in _GIVEN for name in node.find_all(nodes.Name)
            ):
                raise ValueError("the template builds a list or table from variables")
            if isinstance(node, nodes.Name) and node.ctx == "store" and node.name in _GIVEN:
                raise ValueError(f"the template assigns to {node.name}")
        if unknown := meta.find_undeclared_variables(tree) - _GIVEN:
            raise ValueError(f"the template uses {min(unknown)}, which only Home Assistant has")
        template = _sandbox().from_string(tree)
    except (TemplateError, RecursionError, SyntaxError) as error:
        raise ValueError(f"the template cannot be read: {error}") from None

    def render(value: Any, value_json: Any) -> str:
        try:
            return template.render(value=value, value_json=value_json).strip()
        except (TemplateError, ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise ValueError(f"the template failed: {error}") from None

    return render


@cache
def _sandbox() -> "Environment":
    from jinja2.sandbox import ImmutableSandboxedEnvironment

    class Sandbox(ImmutableSandboxedEnvironment):
        intercepted_binops = _ARITHMETIC

        def call_binop(self, context: Any, operator: str, left: Any, right: Any) -> Any:
            return super().call_binop(context, operator, float(left), float(right))

    sandbox = Sandbox()
    sandbox.globals.clear()
    sandbox.filters = {name: sandbox.filters[name] for name in _FILTERS} | {
        "round": lambda value, digits=0: round(float(value), min(max(int(digits), 0), 9)),
    }
    return sandbox
