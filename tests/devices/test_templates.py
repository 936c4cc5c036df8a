import json

import pytest

from gateway.devices.profiles.templates import NO_JSON, Undefined, compile_template

STATE = json.dumps(
    {
        "t": 23.46,
        "raw": "235",
        "do": "COOL",
        "on": True,
        "null": None,
        "bits": 6,
        "text": "T=23.5 C",
    }
    | {"zones": [{"id": 1, "t": 21}, {"id": 2, "t": 22.5}]}
)
# Each result was compared with that of Home Assistant 2024.3.3.
STATES = {
    "{{ value_json.t | round(0) }}": "23",
    "{{ value_json.t | round(1, 'half') }} {{ value_json.t | round(1, 'floor') }}": "23.5 23.4",
    "{{ value_json.do | round(1, default='x') }}": "x",
    "{{ float(value_json.raw) / 10 }} {{ int(value_json.raw) // 10 + 1 }}": "23.5 24",
    "{{ value_json.null | float(7) }} {{ 'ff' | int(0, 16) }} {{ '2.9' | int }}": "7 255 2",
    "{{ value_json.raw | multiply(0.1) | round(1) }}": "23.5",
    "{{ value_json.do if value_json.do | length else 'idle' }}": "COOL",
    "{{ value_json.do | lower ~ 'ing' }} {{ value_json.do.lower() + 'ing' }}": "cooling cooling",
    "{{ value_json.do | replace('COOL', 'cooling') }}": "cooling",
    "{{ value_json.text.split('=')[1].split(' ') | first }}": "23.5",
    "{{ value_json.text[2:-2] }} {{ value_json.text.startswith('T') }}": "23.5 True",
    "{{ value_json.text | regex_findall_index('[-+]?\\\\d*\\\\.?\\\\d+') }}": "23.5",
    "{{ value_json.text | regex_replace('[^0-9.]', '') }}": "23.5",
    "{{ value_json.do is match('cool|dry', ignorecase=True) }}": "True",
    "{{ iif(value_json.on, 'cooling', 'idle') }} {{ value_json.null | iif(1, 2, 3) }}": "cooling 3",
    "{{ is_number(value_json.raw) }} {{ value_json.do is is_number }}": "True False",
    "{{ value_json.no if value_json is defined and value_json.no is defined else 26 }}": "26",
    "{{ value_json.no }}": "",
    "{{ value_json.no | default('None') }} {{ value_json.get('no', 4) }}": "None 4",
    "{{ {6: 'cool'}[value_json.bits] }} {{ {1: 'cool'}[0] | default('off') }}": "cool off",
    "{{ value_json.bits | bitwise_and(2) }} {{ value_json.bits % 4 }} {{ 2 ** 3 }}": "2 2 8",
    "{{ 'on' | bool }} {{ [3, 9] | max }} {{ min(3, 9) }} {{ average(1, 2) }}": "True 9 3 1.5",
    "{{ (value_json.zones | selectattr('id', 'eq', 2) | first).t }}": "22.5",
    "{{ value_json.zones | map(attribute='t') | map('int') | join(',') }}": "21,22",
    "{% for z in value_json.zones if z.id == 2 %}{{ z.t }} {{ loop.index }}{% endfor %}": "22.5 1",
    "{% set n = namespace(t=0) %}{% for k, v in value_json.zones[0].items() %}"
    "{% set n.t = n.t + v %}{% endfor %}{{ n.t }}": "22",
    "{% set m = {'COOL': 'cool'} %}{{ m[value_json.do] if value_json.do in m.keys() }}": "cool",
    "{% set value = value | from_json %}{{ value.t }}": "23.46",
    "{% set word %}{{ value_json.do }}{% endset %}{{ word }}": "COOL",
    "{{ off if value_json.null else 'cool' }}": "cool",
    " cooling ": "cooling",
}
COMMANDS = {
    """{{ '{"id": 1234, "t": %.1f}' % value }}""": '{"id": 1234, "t": 24.0}',
    "{{ sqrt(value + 1) }} {{ 8 | log(2) }} {{ value | tojson | safe }}": "5.0 3.0 24.0",
    "{{ value }} {{ value | int }} {{ (value * 10) | round(0) }}": "24.0 24 240",
    "{{ {'t': value, 'a': 1} | tojson }}": '{"a": 1, "t": 24.0}',
    "{{ dict(t=value, a=1) | to_json }}": '{"t":24.0,"a":1}',
    "{{ '%.1f' | format(value) }} {{ '%04X' % (value | int) }}": "24.0 0018",
    "{{ '{{\"t\": {:.2f}}}'.format(value) }}": '{"t": 24.00}',
    "{{ 'S710=' + (value | string) }} {{ (value | int | string).zfill(3) }}": "S710=24.0 024",
    "{{ value | int * 2 }} {{ [[value, 16] | max, 30] | min }}": "48 24.0",
}
MISSING = [
    "{{ value_json.no.deeper }}",
    "{{ value_json.no | float(0) }}",
    "{{ value_json.no | int(0) }}",
    "{{ value_json.no | round(1) }}",
    "{{ value_json.no.lower() }}",
    "{{ value_json.no | is_defined }}",
]


@pytest.mark.parametrize(("template", "result"), STATES.items())
def test_a_state_template_gives_what_home_assistant_gives(template, result):
    assert compile_template(template)(STATE, json.loads(STATE)) == result


@pytest.mark.parametrize(("template", "result"), COMMANDS.items())
def test_a_command_template_gives_what_home_assistant_gives(template, result):
    assert compile_template(template)(24.0, NO_JSON) == result


@pytest.mark.parametrize("template", [*MISSING, "{{ value if false else this.state }}"])
def test_what_a_payload_lacks_never_becomes_a_number(template):
    with pytest.raises(Undefined):
        compile_template(template)(STATE, json.loads(STATE))


@pytest.mark.parametrize(
    "template",
    [
        "{{ value if value else value | no_such_filter }}",
        "{{ value if value else states('sensor.room') }}",
        "{{ states.sensor.room.state or value }}",
        "{{ value.center(10000000000) }}",
        "{{ valu }}",
        "{% include 'x' %}",
        "{% macro m() %}{{ m() }}{% endmacro %}",
        "{% for a in value recursive %}{{ loop(a) }}{% endfor %}",
        "{{ " + "(" * 900 + "1" + ")" * 900 + " }}",
    ],
)
def test_what_is_not_supported_is_refused_before_any_message(template):
    with pytest.raises(ValueError, match="template"):
        compile_template(template)


@pytest.mark.parametrize(
    "template",
    [
        "{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}",
        "{{ range(10 ** 9) }}",
        "{{ 9 ** 9 ** 9 }}",
        "{{ 1 | round(10 ** 9) }}",
        "{{ '%999999999d' % 1 }}",
        "{{ '%*d' | format(10 ** 9, 1) }}",
        "{{ '{:{}}'.format(1, 10 ** 9) }}",
        "{{ value.zfill(10 ** 9) }}",
        "{% set a = 'a'.zfill(9999) %}{{ a | replace('0', a) }}",
        "{% set a = 'a'.zfill(9999) %}{{ a | join(a) }}",
        "{% set a = 'a'.zfill(9999) %}{{ a | regex_replace('0', a) }}",
        "{% set a = [value] %}" + "{% set a = [a, a] %}" * 30 + "{{ a }}",
        "{% set a = value %}" + "{% set a = a ~ a %}" * 30,
        "{% set a %}x{% endset %}" + "{% set a %}{{ a }}{{ a }}{% endset %}" * 30,
        "{% set a = 9 %}" + "{% set a = a * a %}" * 30,
        "{{ ''.zfill(30) is match('(0+)+b') }}",
        "{{ ''.zfill(300) is match('0*0*0*0*0*b') }}",
    ],
)
def test_a_template_can_neither_take_long_nor_swell(template):
    with pytest.raises(ValueError, match=r"the template .*(too much|too large|too wide|too long)"):
        compile_template(template)("1", 1)


def test_text_beside_a_number_is_a_number():
    assert compile_template("{{ value * 10 }} {{ value / 10 }}")("23", 23) == "230.0 2.3"
    with pytest.raises(ValueError, match="failed"):
        compile_template("{{ [value] * 10 ** 9 }}")("1", 1)


def test_a_template_reaches_no_attribute_of_a_python_object():
    assert compile_template("{{ value.__class__ }}{{ value['upper'] }}")("1", 1) == ""
    with pytest.raises(ValueError, match="may not look inside"):
        compile_template("{{ '{0.__class__}'.format(value) }}")("1", 1)
