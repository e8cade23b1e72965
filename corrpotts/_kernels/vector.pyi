MAX_RHO: float
PATHS: tuple[str, ...]
factor_energy: object
gaussian_energy: object

def current_path() -> str: ...
def use_path(name: str) -> None: ...
