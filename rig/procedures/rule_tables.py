"""Reads the rules that a capture's `expect` holds."""

from typing import Annotated, Any

from pydantic import Field

from rig.errors import InputError
from rig.procedures.conditions import Scope
from rig.procedures.plan import Condition, Delay, Never, Order, Rate, Rule
from rig.site.actuators import read_rate
from rig.site.document import Place
from rig.site.errors import Fault, blame
from rig.site.fields import Duration, Text
from rig.site.moves import listed_steps, read_step_table
from rig.site.tables import Table, TableReader
from rig.site.units import split_quantity


class OrderTable(Table):
    order: Any


class DelayTable(Table):
    after: Any
    then: Annotated[Any, Field(description='"run on"')]
    at_least: Duration | None = None
    within: Duration | None = None


class RateTable(Table):
    rate: Text
    at_most: Annotated[Text, Field(description='"20 %/s"')]
    over: Duration = 0.5
    during: Annotated[Any, Field(alias="while")] = None


class NeverTable(Table):
    never: Any
    during: Annotated[Any, Field(alias="while")] = None
    grace: Duration = 0.0


RULE_TABLES: dict[str, type[Table]] = {
    "order": OrderTable,
    "after": DelayTable,
    "rate": RateTable,
    "never": NeverTable,
}


def read_rules(written: object, place: Place, scope: Scope, reader: TableReader) -> tuple[Rule, ...]:
    if not isinstance(written, list) or not written or not all(isinstance(each, dict) for each in written):
        raise Fault("expect", 'needs a list of rules, like [{ never = "run on", while = "mains off" }].')
    rules = []
    for own_place, keys in listed_steps(written, place, reader.problems):
        if table := read_step_table(RULE_TABLES, keys, own_place, reader):
            with reader.problems.at(*own_place):
                rules.append(_rule(table, scope))
    return tuple(rules)


def _rule(table: Table, scope: Scope) -> Rule:
    def condition(key: str, written: object) -> Condition:
        with blame(key):
            return scope.condition(written)

    if isinstance(table, OrderTable):
        if not isinstance(table.order, list) or len(table.order) < 2:
            raise Fault("order", 'needs two or more conditions, like ["speed below 5 %", "run off"].')
        return Order(tuple(condition("order", each) for each in table.order))
    if isinstance(table, DelayTable):
        if table.at_least is None and table.within is None:
            raise InputError('judges nothing. Add at_least = "5 s", within = "10 s", or both.')
        if table.at_least and table.within and table.within <= table.at_least:
            raise Fault("within", f"must be longer than `at_least`, {table.at_least:g} s.")
        return Delay(
            condition("after", table.after), condition("then", table.then), table.at_least, table.within
        )
    assert isinstance(table, RateTable | NeverTable)
    during = None if table.during is None else condition("while", table.during)
    if isinstance(table, NeverTable):
        return Never(condition("never", table.never), during, table.grace)
    name = table.rate
    with blame("rate"):
        unit = scope.unit_of(name)

    def change(amount: str) -> float:
        return scope.value_of(name, amount) - scope.value_of(
            name, f"0 {split_quantity(amount, '5 %')[1]}".strip()
        )

    with blame("at_most"):
        return Rate(name, unit, read_rate(table.at_most, unit, change), table.over, during)
