"""The site text that most plants share: a tank, one pipe, and a valve to an outfall."""


def gravity_main(*, head, length, diameter, area, wave_speed=1000, friction=0.02, names=("main", "outlet")):
    """`names` are the pipe's and the valve's. The text ends inside the valve's table."""
    return f"""\
[nodes]
tank = {{ type = "reservoir", head = "{head}" }}
end = {{}}
outfall = {{ type = "reservoir", head = "0 m" }}

[pipes.{names[0]}]
from = "tank"
to = "end"
length = "{length}"
diameter = "{diameter}"
wave_speed = "{wave_speed} m/s"
friction_factor = {friction}

[valves.{names[1]}]
from = "end"
to = "outfall"
effective_area = "{area}"\
"""
