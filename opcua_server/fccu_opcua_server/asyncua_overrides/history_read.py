"""Passes HistoryRead to our historian, together with the client's size limit.

The SQLite history of asyncua 2.1.0 refuses string NodeIds, and its responses may be of any size.
"""

import math

from asyncua import ua

from fccu_opcua_server.asyncua_overrides.plant_services import PlantServices
from fccu_opcua_server.asyncua_overrides.request import Request
from fccu_opcua_server.security.authentication import Caller
from fccu_opcua_server.ua_types.status_codes import operations

RESPONSE_OVERHEAD = 64  # bytes; more than a response takes without its results


async def serve(
    services: PlantServices, caller: Caller, params: ua.HistoryReadParameters, request: Request
) -> None:
    operations(params.NodesToRead)
    limited = request.largest_response < math.inf
    max_bytes = max(int(request.largest_response) - RESPONSE_OVERHEAD, 1) if limited else 0
    request.respond(ua.HistoryReadResponse(Results=await services.read_history(caller, params, max_bytes)))
