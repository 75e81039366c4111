"""A mock of what Home Assistant gives an add-on, all on loopback: supervisor.py PORT ADDON_PORT.

On one port it is the Supervisor's API, and Home Assistant's own site: a log-in, a panel with the add-on in a frame, and
ingress. Each line on standard input is the JSON with which a broker registers as the service `mqtt`. Like the real
ones it is an aiohttp server, so its answers have the same form on the wire.
"""

import asyncio
import json
import sys
from typing import Any

from aiohttp import ClientError, ClientSession, ClientTimeout, TCPConnector, web

TOKEN = "supervisor-token"
SLUG = "local_display2mqtt"
INGRESS_SOURCE = "127.0.0.2"
INGRESS_PATH = "/api/hassio_ingress/Zm9v-YmFy"
SESSION = "logged-in"
FRAMING_HEADERS = {"content-length", "content-encoding", "transfer-encoding"}


class Mock:
    def __init__(self, addon_port: int) -> None:
        self.addon = f"http://127.0.0.1:{addon_port}"
        self.broker: dict[str, Any] | None = None
        self.client = ClientSession(connector=TCPConnector(local_addr=(INGRESS_SOURCE, 0)), timeout=ClientTimeout())

    @staticmethod
    def answer(request: web.Request, data: dict[str, Any] | None) -> web.Response:
        if request.headers.get("Authorization") != f"Bearer {TOKEN}":
            raise web.HTTPUnauthorized
        if data is None:
            return web.json_response({"result": "error", "message": "Service not enabled"}, status=400)
        return web.json_response({"result": "ok", "data": data})

    async def mqtt_service(self, request: web.Request) -> web.Response:
        defaults = {"ssl": False, "protocol": "3.1.1", "addon": "core_mosquitto"}
        return self.answer(request, self.broker and defaults | self.broker)

    async def addon_info(self, request: web.Request) -> web.Response:
        return self.answer(request, {"name": "display2mqtt", "slug": SLUG, "ingress_url": f"{INGRESS_PATH}/"})

    async def panel(self, _: web.Request) -> web.Response:
        frame = f'<link rel="icon" href="data:,"><iframe src="{INGRESS_PATH}/" width="1200" height="800"></iframe>'
        response = web.Response(text=frame, content_type="text/html")
        response.set_cookie("ingress_session", SESSION, path="/api/hassio_ingress/", samesite="Strict")
        return response

    async def ingress(self, request: web.Request) -> web.StreamResponse:
        """Strips the prefix, and passes every header on, `Host` included."""
        if request.cookies.get("ingress_session") != SESSION:
            raise web.HTTPUnauthorized
        headers = {name: value for name, value in request.headers.items() if name.lower() not in FRAMING_HEADERS}
        headers |= {"X-Ingress-Path": INGRESS_PATH, "X-Forwarded-For": str(request.remote), "X-Remote-User-Id": "1"}
        headers.setdefault("X-Forwarded-Host", request.host)
        url = self.addon + request.raw_path.removeprefix(INGRESS_PATH)
        try:
            async with self.client.request(request.method, url, headers=headers, data=await request.read()) as answer:
                kept = {name: value for name, value in answer.headers.items() if name.lower() not in FRAMING_HEADERS}
                response = web.StreamResponse(status=answer.status, headers=kept)
                await response.prepare(request)
                async for chunk in answer.content.iter_any():
                    await response.write(chunk)
                return response
        except (ClientError, ConnectionError):
            raise web.HTTPBadGateway from None


async def main(port: int, addon_port: int) -> None:
    mock, app = Mock(addon_port), web.Application()
    app.router.add_get("/services/mqtt", mock.mqtt_service)
    app.router.add_get("/addons/self/info", mock.addon_info)
    app.router.add_get(f"/app/{SLUG}", mock.panel)
    app.router.add_route("*", INGRESS_PATH + "/{path:.*}", mock.ingress)
    runner = web.AppRunner(app)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port).start()
    print("listening", file=sys.stderr, flush=True)
    while line := await asyncio.to_thread(sys.stdin.readline):
        mock.broker = json.loads(line)
    await mock.client.close()


if __name__ == "__main__":
    asyncio.run(main(*map(int, sys.argv[1:])))
