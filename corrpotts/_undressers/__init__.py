from corrpotts._plugins.hooks import hookimpl
@hookimpl
def corrpotts_undressers():
    return []
