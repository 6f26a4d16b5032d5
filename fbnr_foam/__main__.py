from fbnr_foam.cli.main import run

run()
