"""The [influxdb] table."""

import re
from typing import Annotated

from pydantic import Field

from rig.site.addresses import check_variables, has_web_host
from rig.site.errors import Fault
from rig.site.fields import Text, one_of
from rig.site.model import InfluxTarget
from rig.site.tables import Table


class InfluxTable(Table):
    url: Annotated[Text, Field(description='"http://127.0.0.1:8086"')]
    database: Text | None = None
    bucket: Text | None = None
    org: Text | None = None
    token_env: Text | None = None
    username_env: Text | None = None
    password_env: Text | None = None
    full_rate: Annotated[str | None, one_of("events", "always")] = None

    def build(self) -> InfluxTarget:
        # No value is quoted back, since a user may have put a secret there.
        if not has_web_host(self.url) or re.search(r"[@?#\s]", self.url):
            raise Fault("url", 'must be like "http://127.0.0.1:8086", with no password or token in it.')
        variables = self.given("token_env", "username_env", "password_env")
        check_variables(variables, "INFLUX")
        if set(variables) not in (set(), {"token_env"}, {"username_env", "password_env"}):
            raise Fault(list(variables)[-1], "give token_env alone, or both username_env and password_env.")
        self.require_one("database", "bucket", 'database = "surge"')
        return InfluxTarget(**self.given(*InfluxTable.model_fields))
