"""A view as a source. Released pickles look for the class `View` here, so this module must keep importing it."""

from wavelat.io.view_file import stored_form
from wavelat.sources.source import Request, Source, from_stored_view
from wavelat.views.view import View


def from_view(view: View, request: Request) -> Source:
    header, magnitude, values = stored_form(view)
    return from_stored_view(
        header, lambda key: iter([values if values is not None and key == "values" else magnitude]), request
    )
