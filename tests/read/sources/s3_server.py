"""moto's S3 on the loopback interface. It prints its port, and logs the bytes that it serves of each object."""

import logging
import sys

from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

MOTO = DomainDispatcherApplication(create_backend_app)


def application(environ, start_response):
    request = Request(environ)
    if "private" in request.path and request.method == "GET":
        # As S3 does, it quotes the key that it refuses.
        key = request.headers["Authorization"].partition("Credential=")[2].partition("/")[0]
        body = f"<Error><Code>AccessDenied</Code><Message>{key} may not read it</Message></Error>"
        return Response(body, 403)(environ, start_response)
    response = Response.from_app(MOTO, environ, buffered=True)
    if request.method == "GET":
        with open(sys.argv[1], "a") as log:
            print(len(response.get_data()), request.path, file=log)
    return response(environ, start_response)


if __name__ == "__main__":
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, application, threaded=True)
    print(server.port, flush=True)
    server.serve_forever()
