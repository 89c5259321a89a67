"""A small window of files to drag into a DAW, and the system's own file dialogs.

Dear PyGui has neither, and Tk needs a main thread, so this module runs as a child process. It reads
one request as a line of JSON, and answers with a line for each thing that the user does.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from host_bridge.system.children import take_pipes
from ui.panel.system.desktop import count_real_pixels

Answer = Callable[[dict[str, Any]], object]

_SURFACE, _CARD, _TEXT, _MUTED, _ACCENT = "#1a1d24", "#2c313d", "#e4e7ee", "#969eaf", "#6868e8"

# On X11, Tk 8.6 sends any type but plain text as 32-bit atoms, which no program reads as a list of
# files. This sends the list in bytes, in the way that tkdnd itself sends colours.
_SEND_URI_LIST = r"""
proc ::tkdnd::xdnd::_SendData {args} {
    foreach name {drag_source data} {upvar #0 ::tkdnd::xdnd::_dodragdrop_$name $name}
    foreach name {requestor property target time} {
        upvar #0 ::tkdnd::xdnd::_dodragdrop_selection_$name $name
    }
    set uris "[join [lindex $data 0] \r\n]\r\n"
    XChangeProperty $drag_source $requestor $property $target 8 $time $uris [string length $uris]
    return -code break
}
"""


def show_files(request: dict[str, Any], answer: Answer) -> None:
    """Show `files`, each a name, a path and a colour, to be dragged out. Drops are reported."""
    import tkinter

    from tkinterdnd2 import COPY, DND_FILES, TkinterDnD

    root = TkinterDnD.Tk(className="sepplugin")
    root.title("Drag and drop")
    root.configure(background=_SURFACE, padx=12, pady=8)
    root.attributes("-topmost", True)  # or the DAW would cover it as the drag begins
    root.resizable(width=False, height=False)
    root.geometry("+{}+{}".format(*request["corner"]))

    if x11 := root.tk.call("tk", "windowingsystem") == "x11":
        root.tk.eval(_SEND_URI_LIST)

    def dropped(event: Any) -> str:
        paths = root.tk.splitlist(event.data)
        if not set(paths) <= {Path(path).as_posix() for _, path, _ in request["files"]}:
            answer({"chosen": paths})
        return COPY

    def label(text: str, colour: str, fill: str = _SURFACE, pady: int = 4) -> Any:
        text = text.encode(errors="replace").decode()
        made: Any = tkinter.Label(root, text=text, fg=colour, bg=fill, width=28, pady=pady)
        made.pack(fill="x", pady=2)
        made.drop_target_register(DND_FILES)
        made.dnd_bind("<<Drop>>", dropped)
        return made

    def handle(text: str, paths: list[str], colour: str, fill: str) -> None:
        made = label(text, colour, fill, pady=8)
        made.configure(cursor="hand2")
        made.drag_source_register(1, DND_FILES)
        data = tuple(Path(path).as_uri() if x11 else path for path in paths)
        made.dnd_bind("<<DragInitCmd>>", lambda _: (COPY, DND_FILES, data))

    if files := [(name, Path(path).as_posix(), ink) for name, path, ink in request["files"]]:
        label("Drag into your DAW", _MUTED)
        handle("All stems", [path for _, path, _ in files], "white", _ACCENT)
        for name, path, colour in files:
            handle(name, [path], colour, _CARD)
        folder = label("Show in folder", _TEXT)
        folder.configure(cursor="hand2")
        folder.bind("<Button-1>", lambda _: answer({"show": files[0][1]}))
    else:
        label("Drop audio, a job or marks here", _TEXT, _CARD, pady=48)
    root.bind("<Escape>", lambda _: root.destroy())
    root.mainloop()


def ask(request: dict[str, Any], answer: Answer) -> None:
    """Let the user choose a `file` with one of some `suffixes`, a `new` file, or a `folder`."""
    if path := (_ask_macos if sys.platform == "darwin" else _ask_xdialog)(request):
        answer({"chosen": [path]})


def _ask_xdialog(request: dict[str, Any]) -> str:
    import xdialog

    os.chdir(request["folder"])
    title, patterns = request["title"], " ".join(f"*{end}" for end in request["suffixes"])
    kinds = [("Usable files", patterns)] * bool(patterns) + [("All files", "*")]
    if request["ask"] == "folder":
        return str(xdialog.directory(title) or "")
    choose = xdialog.save_file if request["ask"] == "new" else xdialog.open_file
    return str(choose(title, kinds) or "")


def _ask_macos(request: dict[str, Any]) -> str:
    """There, xdialog takes no folder to start in, and its filter can't be switched off."""
    kind = {"file": "file", "new": "file name", "folder": "folder"}[request["ask"]]
    script = f"""on run {{heading, place}}
        POSIX path of (choose {kind} with prompt heading default location (POSIX file place))
    end run"""
    command = ["osascript", "-e", script, request["title"], request["folder"]]
    return os.fsdecode(subprocess.run(command, capture_output=True).stdout).removesuffix("\n")


def main() -> None:
    requests, answers = take_pipes()

    def answer(message: dict[str, Any]) -> None:
        answers.write(json.dumps(message).encode() + b"\n")
        answers.flush()

    def end_with_the_panel() -> None:
        requests.read()
        os._exit(0)

    request = json.loads(requests.readline())
    count_real_pixels()
    threading.Thread(target=end_with_the_panel, daemon=True).start()
    try:
        (ask if "ask" in request else show_files)(request, answer)
    except Exception as error:  # Tk, or its extension for drags, is missing or won't load
        answer({"failed": str(error).partition("\n")[0]})
    os._exit(0)  # a usual exit would wait for the thread that reads


if __name__ == "__main__":
    main()
