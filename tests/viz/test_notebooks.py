import ast
from pathlib import Path

import nbformat
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient

import lakeice_xr as li
from lakeice_xr.files import file_digest
from tests import helpers

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
each = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
#: Only the notebook on clusters need wait for a worker process to start.
IN_PROCESS = f"""
import contextlib, runpy, unittest.mock
_stack = contextlib.ExitStack()
_stack.enter_context(runpy.run_path({str(helpers.__file__)!r})["in_process_client"]())
_stack.enter_context(unittest.mock.patch("lakeice_xr.start_cluster"))
"""


@each
def test_it_is_stored_without_outputs_and_uses_the_public_interface(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert cells and not any(cell.outputs or cell.execution_count for cell in cells)
    for node in ast.walk(ast.parse("\n".join(cell.source for cell in cells))):
        if isinstance(node, ast.Import | ast.ImportFrom) and "lakeice" in ast.unparse(node):
            assert ast.unparse(node) == "import lakeice_xr as li"
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert ast.unparse(node.value) != "li" or node.attr in li.__all__


@pytest.fixture(scope="module")
def kernel(demo_output, tmp_path_factory):
    """One kernel for all notebooks, since its imports take as long as most of them do."""
    folder = tmp_path_factory.mktemp("notebooks")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LAKEICE_DEMO", str(demo_output))
        patch.setenv("IPYTHONDIR", str(tmp_path_factory.mktemp("ipython")))
        patch.delenv("MPLBACKEND", raising=False)
        manager = KernelManager(kernel_name="python3")
        manager.start_kernel(cwd=str(folder))
    yield manager, folder
    manager.shutdown_kernel()


def contents(folder):
    return {path: file_digest(path) for path in folder.rglob("*") if path.is_file()}


@each
def test_it_runs_cleanly_and_leaves_the_demo_alone(path, kernel, demo_output):
    manager, folder = kernel
    before = contents(demo_output)
    notebook = nbformat.read(path, 4)
    works = any("li.run(" in cell.source or "li.write" in cell.source for cell in notebook.cells)
    if "cluster" not in path.stem and works:
        notebook.cells.insert(0, nbformat.v4.new_code_cell(IN_PROCESS))
        notebook.cells.append(nbformat.v4.new_code_cell("_stack.close()"))
    notebook.cells.insert(0, nbformat.v4.new_code_cell("%reset -f"))
    client = NotebookClient(notebook, km=manager, timeout=400)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    said = "".join(output.get("text", "") for output in outputs)
    assert "Warning" not in said and "Error" not in said, said
    assert not [output for output in outputs if output.get("name") == "stderr"]  # shown in red
    for cell in notebook.cells:
        if cell.cell_type == "code" and "plot" in cell.source.splitlines()[-1]:
            assert any("image/png" in output.get("data", ()) for output in cell.outputs)
        if ".trends[" in cell.source:  # the made-up record must be good enough for its lesson
            assert "NaN" not in cell.outputs[0].data["text/plain"]
    assert contents(demo_output) == before
    assert not list(folder.iterdir())
