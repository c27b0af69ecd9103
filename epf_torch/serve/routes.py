"""The HTTP routes. They only read the snapshot, so no request names a file or starts a fit."""

import base64
import html
import json
import secrets
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from epf_torch import __version__
from epf_torch.errors import InputError
from epf_torch.serve.snapshot import Snapshot, ZoneSnapshot, from_day

_PAGE_RELOAD_SECONDS = 900
_BARE_PAGE = '<!doctype html><meta name="viewport" content="width=device-width"><title>epf serve</title>'
_OR_EMPTY = BeforeValidator(lambda value: value or None)  # `step=` means the default


class ZoneQuery(BaseModel):
    """The query of a route about one zone. Any other parameter is refused."""

    model_config = ConfigDict(extra="forbid")
    zone: str | None = Field(None, description="By default the first.")


class PricesQuery(ZoneQuery):
    """The query of ``/v1/prices``."""

    step: Annotated[int | None, _OR_EMPTY] = Field(
        None, gt=0, description="Minutes per row, which holds means."
    )
    per: Annotated[Literal["kWh", "MWh"] | None, _OR_EMPTY] = Field(
        None, description="By default the market's."
    )


class PriceRow(BaseModel):
    """One interval. Quantiles are further keys, such as ``q0.05``. Those of a published price equal it."""

    model_config = ConfigDict(extra="allow")
    start: datetime
    end: datetime
    value: float
    known: bool = Field(description="True for a published price.")


class PricesReply(BaseModel):
    """Published prices and forecasts as one series, from today's first interval on."""

    zone: str
    market: str
    unit: str
    model: str | None
    hindsight: bool
    issued: datetime | None = Field(description="When the forecast was made.")
    age_minutes: int | None
    problems: list[str] = Field(description="Why there may be no newer forecast.")
    step: int
    prices: list[PriceRow]


def create_app(
    folder: Path, token: str = "", now: Callable[[], datetime] = lambda: datetime.now(UTC)
) -> FastAPI:
    """The routes over a state folder. A ``token`` guards all but ``/health``."""
    snapshot = Snapshot(folder)
    # FastAPI's own /docs would load scripts from another host.
    app = FastAPI(title="epf serve", version=__version__, openapi_url=None)
    guarded = APIRouter(dependencies=[Depends(_guard(token))] if token else [])

    def zone_of(query: ZoneQuery) -> tuple[ZoneSnapshot, dict[str, Any]]:
        problems = snapshot.status()["problems"]
        if not snapshot.zones():
            raise HTTPException(503, " ".join([*snapshot.faults(now()), *problems]))
        zone = snapshot.zone(query.zone)
        return zone, zone.facts(now()) | {"problems": problems}

    @guarded.get("/v1/prices", response_model=PricesReply)
    async def prices(query: Annotated[PricesQuery, Query()]) -> Response:
        """Published prices and forecasts as one series, from today's first interval on."""
        zone, facts = zone_of(query)
        unit, step, rows = zone.prices(now(), query.step, query.per)
        head = json.dumps(facts | {"unit": unit, "step": step}).removesuffix("}").encode()
        return Response(b'%s, "prices": %s}' % (head, rows), media_type="application/json")

    @guarded.get("/v1/schedule")
    async def schedule(query: Annotated[ZoneQuery, Query()]) -> Response:
        """The battery's `charge` and `discharge` in MW and its `stored` MWh, from today on."""
        zone, facts = zone_of(query)
        if zone.content["schedule"] is None:
            raise HTTPException(404, "There is no battery. Start the service with battery.power=MW.")
        return JSONResponse(facts | {"schedule": from_day(zone.content["schedule"], zone.today(now()))})

    @guarded.get("/v1/record")
    async def record(query: Annotated[ZoneQuery, Query()]) -> Response:
        """The scores of past issues by lead beside the baselines, and what the issued schedules earned."""
        zone, facts = zone_of(query)
        return JSONResponse(facts | zone.content["record"])

    @app.get("/health")
    async def health() -> Response:
        """200, or 503 while today's prices are missing or the first day without prices has no forecast."""
        faults, status, zones = snapshot.faults(now()), snapshot.status(), snapshot.zones()
        facts = next(iter(zones.values())).facts(now()) if zones else {}
        reply = {
            "healthy": not faults,
            "reason": " ".join([*faults, *status["problems"]]) if faults else None,
        }
        reply |= {key: facts.get(key) for key in ("issued", "age_minutes")}
        return JSONResponse(reply | status, 503 if faults else 200)

    @guarded.get("/", response_class=HTMLResponse)
    async def page() -> Response:
        """The page for people."""
        return _page(snapshot, now())

    @guarded.get("/docs")
    @guarded.get("/openapi.json", include_in_schema=False)
    async def docs() -> Response:
        """This OpenAPI description."""
        return JSONResponse(app.openapi())

    @app.exception_handler(InputError)
    async def refuse(request: Request, error: InputError) -> Response:
        return JSONResponse({"detail": str(error)}, 400)

    app.include_router(guarded)
    return app


def _guard(token: str) -> Callable[[Request], Any]:
    """A check for the bearer token. A browser can't send one, so it also passes as any user's password."""

    async def check(request: Request) -> None:
        scheme, _, text = request.headers.get("authorization", "").partition(" ")
        given = text.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
        if scheme.lower() == "basic":
            with suppress(ValueError):
                given = base64.b64decode(text).partition(b":")[2]
        if not secrets.compare_digest(given, token.encode()):
            challenge = 'Basic realm="epf serve"' if request.url.path == "/" else "Bearer"
            reason = "Send the token as 'Authorization: Bearer TOKEN'."
            raise HTTPException(401, reason, {"WWW-Authenticate": challenge})

    return check


def _page(snapshot: Snapshot, now: datetime) -> Response:
    """The stored page under the forecast's age and any trouble, which change without a new issue."""
    page, zones = snapshot.page(), snapshot.zones()
    troubles = [*snapshot.faults(now), *snapshot.status()["problems"]]
    lines = "".join(f'<p class="mark">{html.escape(text)}</p>' for text in troubles)
    facts = next(iter(zones.values())).facts(now) if zones else {}
    if page is None or not facts.get("issued"):
        waiting = not facts.get("issued")
        text = "The first forecast is not ready yet." if waiting else "report=false leaves the page out."
        body = f"{_BARE_PAGE}<p>{text}</p>"
        return HTMLResponse(body + lines, 503 if waiting else 404, {"Refresh": "10"} if waiting else None)
    hours, minutes = divmod(max(facts["age_minutes"], 0), 60)
    when = f"{datetime.fromisoformat(facts['issued']):%a %d %b %H:%M}"
    lines += f'<p class="caption">Issued on {when}, {f"{hours} h " * bool(hours)}{minutes} min ago.</p>'
    headers = {"Refresh": str(_PAGE_RELOAD_SECONDS)}
    return HTMLResponse(page.replace(b"<header>", b"<header>" + lines.encode(), 1), headers=headers)
