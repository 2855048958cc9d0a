"""A web server on this machine, for tests of downloads."""

import threading
from contextlib import contextmanager
from http.server import HTTPServer, SimpleHTTPRequestHandler


@contextmanager
def serving(folder, faults=()):
    """Gives its address and the paths asked for. The first answers are the faults: each a status, a status
    with its Retry-After, or "cut".
    """
    asked, faults = [], iter(faults)

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            if (fault := next(faults, None)) == "cut":
                self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: 100\r\n\r\nhalf")
            elif isinstance(fault, tuple):
                self.send_response(fault[0])
                self.send_header("Retry-After", fault[1])
                self.end_headers()
            elif fault:
                self.send_error(fault)
            else:
                super().do_GET()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), lambda *arguments: Handler(*arguments, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()
