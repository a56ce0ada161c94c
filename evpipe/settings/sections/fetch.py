import re
from typing import Any

from pydantic import Field, SecretStr, field_validator

from evpipe.settings.bidding_zones import BIDDING_ZONES
from evpipe.settings.section import Section
from evpipe.settings.sections.operations import web_address
from evpipe.spelling import use_instead


class Fetch(Section):
    """Where the input of that kind is downloaded from, into inputs/KIND/."""

    table = "fetch"
    named = True
    url: SecretStr = Field(description="`${NAME}` stands for a secret. With `{day}`, each day has a file of its own.")
    headers: dict[str, SecretStr] = Field({}, description='HTTP headers, such as `Authorization = "Bearer ${KEY}"`.')
    wait_minutes: float = Field(2, ge=0, le=1440, description="How long to keep trying a failure that may pass.")
    retry_seconds: float = Field(20, gt=0, le=86400, description="The pause between tries.")
    timeout_minutes: float = Field(10, gt=0, le=1440, description="How long one try may take, with all its pages.")
    refresh_minutes: float = Field(0, ge=0, description="A copy younger than this is not fetched again.")
    least_share: float = Field(
        0.5, ge=0, le=1, description="A download with less than this share of its copy's rows is refused; 0 takes any."
    )
    follow_pages: bool = Field(True, description="Whether to fetch the further pages of a reply.")
    page_parameter: str | None = Field(
        None, description="The query parameter for a cursor, page number or offset, where a reply gives no link."
    )
    ocpi_token: SecretStr | None = Field(
        None, description="For `sessions` from OCPI: the credentials token, such as `${OCPI_TOKEN}`, before Base64."
    )
    ocpi_cdrs_url: SecretStr | None = Field(None, description="The same operator's CDRs, to be read with its sessions.")

    _check_url = field_validator("url", "ocpi_cdrs_url")(web_address)


class Entsoe(Section):
    """Day-ahead prices from the ENTSO-E Transparency Platform. The token is the secret `ENTSOE_TOKEN`."""

    table = "entsoe"
    area: str | None = Field(None, description="The bidding zone, such as `DE-LU` or `IT-NORD`, or its EIC code.")
    url: SecretStr = Field(SecretStr("https://web-api.tp.entsoe.eu/api"), description="The API's address.")
    wait_minutes: float = Field(90, ge=0, le=1440, description="How long a run waits for late prices.")
    retry_seconds: float = Field(300, gt=0, le=86400, description="The pause between tries.")

    _check_url = field_validator("url")(web_address)

    @field_validator("area")
    @classmethod
    def _check_area(cls, area: Any) -> str:
        name = area.strip().upper().replace("_", "-")
        if name not in BIDDING_ZONES and not re.fullmatch(r"\d\dY[0-9A-Z-]{13}", name):
            remedy = use_instead(name, BIDDING_ZONES, "zone", "use a name such as DE-LU, FR or SE3")
            raise ValueError(f"not a bidding zone or an EIC code; {remedy}")
        return name
