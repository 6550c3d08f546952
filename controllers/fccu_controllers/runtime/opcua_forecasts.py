"""Sends a law's forecasts to the server, no more often than a person can follow."""

import logging
from time import monotonic

from asyncua import Client, ua

from fccu_controllers.runtime.opcua_connection import call, reason
from fccu_simulator.forecast import Forecast

LEAST_INTERVAL = 0.2  # wall-clock s

log = logging.getLogger(__name__)


class ForecastPublisher:
    """At high speed most forecasts are never sent, so that they cost the lockstep little."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._sent: Forecast | None = None
        self._sent_at, self._has_warned = -LEAST_INTERVAL, False

    def is_due(self, forecast: Forecast | None) -> bool:
        """A withdrawal is due at once."""
        if forecast is self._sent:
            return False
        return forecast is None or monotonic() - self._sent_at >= LEAST_INTERVAL

    async def publish(self, forecast: Forecast | None) -> None:
        self._sent, self._sent_at = forecast, monotonic()
        try:
            await call(
                self._client, "Control.PublishForecast", ua.Variant(forecast.to_json() if forecast else "")
            )
        except (ua.uaerrors.BadOutOfRange, ua.uaerrors.BadInvalidArgument) as error:
            if not self._has_warned:  # control matters more than its display, so it goes on
                log.warning("the plant does not show the forecast: %s", reason(error))
            self._has_warned = True
