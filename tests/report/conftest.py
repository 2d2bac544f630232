from tests.eggs import broken_egg, egg_model, eggs  # noqa: F401
