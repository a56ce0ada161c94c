from pydantic import Field, SecretStr, field_validator

from evpipe.settings.section import Section
from evpipe.settings.sections.operations import web_address


class Deliver(Section):
    """Where the charging profiles that have changed are sent after each plan."""

    table = "deliver"
    url: SecretStr | None = Field(None, description="Gets a JSON POST for each request. `${NAME}` stands for a secret.")
    headers: dict[str, SecretStr] = Field({}, description='HTTP headers, such as `Authorization = "Bearer ${KEY}"`.')
    wait_minutes: float = Field(2, ge=0, le=1440, description="How long to keep trying a failure that may pass.")
    retry_seconds: float = Field(20, gt=0, le=86400, description="The pause between tries.")
    timeout_minutes: float = Field(10, gt=0, le=1440, description="How long one try may take, with all its requests.")

    _check_url = field_validator("url")(web_address)
