"""A Prefect server on 127.0.0.1, as a child process. Its one argument is the port."""

import gc
import os
import sys
import time

import uvicorn

from catre.flows.children import when_parent_leaves

_GRACE_SECONDS = 3


def main() -> None:
    # Starting makes millions of objects and little garbage, so collecting at the usual pace only slows it.
    gc.set_threshold(200_000)
    config = uvicorn.Config(
        "prefect.server.api.server:create_app", factory=True, host="127.0.0.1", port=int(sys.argv[1]), log_level="error"
    )
    server = uvicorn.Server(config)

    def stop() -> None:
        server.should_exit = True
        time.sleep(_GRACE_SECONDS)
        os._exit(0)

    when_parent_leaves(stop)
    server.run()
    os._exit(0)


if __name__ == "__main__":
    main()
