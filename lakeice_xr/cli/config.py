"""`lakeice config`."""

from lakeice_xr.cli.app import Config, Output, Set, app


@app.command("config")
def show_config(config: Config = None, assignments: Set = None, output: Output = None) -> None:
    """Print the settings as a commented TOML file: the defaults, or those in effect."""
    from lakeice_xr.settings import load_settings, parse_assignments
    from lakeice_xr.settings.render import to_toml

    remembered = None
    if output is not None:
        from lakeice_xr.store.folder import Folder

        remembered = Folder.open(output).remembered()
    print(to_toml(load_settings(config, parse_assignments(assignments), remembered)))
