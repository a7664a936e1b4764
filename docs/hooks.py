"""Fill the page of settings from conf/ while MkDocs builds the site."""

from pathlib import Path

CONF = Path(__file__).parents[1] / "conf"
MARK = "<!-- conf -->"


def settings_text():
    def entry(heading, path):
        return f"### `{heading}`\n\n```yaml\n{path.read_text(encoding='utf-8')}```\n"

    parts = ["## Commands\n"]
    for path in sorted(CONF.glob("*.yaml")):
        parts.append(
            entry({"config": "harnet", "launch": "every command"}.get(path.stem, f"harnet {path.stem}"), path)
        )
    for group in sorted({path.parent for path in CONF.glob("*/*.yaml")}):
        parts.append(f"## The group `{group.name}`\n")
        parts += [entry(f"{group.name}={path.stem}", path) for path in sorted(group.glob("*.yaml"))]
    return "\n".join(parts)


def on_page_markdown(markdown, **_):
    return markdown.replace(MARK, settings_text()) if MARK in markdown else markdown
