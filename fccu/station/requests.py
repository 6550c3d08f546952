"""What all routes share: reading a request's body, and answering with a result or a refusal."""

from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from fccu.station.seat import Forbidden
from fccu.units import check_unit_set
from fccu_simulator.errors import FccuError
from fccu_simulator.files.schema import S, parse

STATIC = Path(__file__).with_name("static")


@web.middleware
async def explain_refusals(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except FccuError as error:
        if request.method == "GET":
            return web.Response(text=str(error), status=403 if isinstance(error, Forbidden) else 409)
        # A refusal is an ordinary answer, which the page shows. Only a request outside the role gets status 403.
        return web.json_response({"error": str(error)}, status=403 if isinstance(error, Forbidden) else 200)


async def read_body(request: web.Request, schema: type[S]) -> S:
    try:
        return parse(schema, await request.json())
    except (FccuError, ValueError, TypeError, RecursionError) as error:
        raise web.HTTPBadRequest(text=f"This is not what the route takes: {error}") from None


def unit_set_of(request: web.Request) -> str:
    check_unit_set(unit_set := request.query.get("units", "si"))
    return unit_set


def result_response(result: Any = None) -> web.Response:
    return web.json_response({"result": result})
