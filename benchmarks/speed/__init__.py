from tests.support.confine import confine

confine()
