PYTHON ?= python3
BIN := .venv/bin
PACKAGES := stereoqc scheduler worker db migrations metrics

# SOURCE reaches the shell through the environment, unexpanded, so that any file name is safe.
override SOURCE := $(or $(value SOURCE),demo)
export SOURCE

.PHONY: help install install-training run test lint platforms constraints

help:
	@echo 'make run                 measure a generated demo corpus and write its report to build/report'
	@echo 'make run SOURCE=FOLDER   the same for your own folder or file'
	@echo 'make install             only create .venv, with the command .venv/bin/stereoqc'
	@echo 'make install-training    add torch, to train the networks and for the tests that need it'
	@echo 'make test                run the tests'
	@echo 'make lint                check style, formatting and types'
	@echo 'make platforms           check that Linux, Windows and macOS have a wheel of every dependency'
	@echo 'make constraints         bring constraints.txt in line with pyproject.toml'

install: .venv/.installed

# Tests hold FSIM and MS-SSIM against piq. They need none of its torchvision, which fits few builds of torch.
install-training: .venv/.installed-dev
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[training]'
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps piq==0.8.0

# The demo gets a home of its own and the embedded servers, so that it never mixes with a real study.
run: .venv/.installed
	@set -e; \
	if [ "$$SOURCE" = demo ]; then \
		unset STEREOQC_DATABASE_URL STEREOQC_BROKER_URL; \
		STEREOQC_HOME="$$($(BIN)/python -c 'from stereoqc.settings import Settings; print(Settings().home / "demo")')"; \
		export STEREOQC_HOME; \
	fi; \
	case "$$SOURCE" in "~/"*) SOURCE="$$HOME/$${SOURCE#??}";; esac; \
	$(BIN)/stereoqc run -- "$$SOURCE"; \
	$(BIN)/stereoqc sql worst_videos; \
	$(BIN)/stereoqc report --out build/report

test: .venv/.installed-dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Both ways to install have to resolve: with the pins, as `make` does, and without, as pipx does.
platforms: .venv/.installed-dev
	@set -e; for platform in x86_64-manylinux_2_28 x86_64-pc-windows-msvc aarch64-apple-darwin; do \
		for python in 3.11 $$(cat .ci/newest-python); do \
			for pins in '' --constraints=constraints.txt; do \
				echo "Resolving for $$platform, Python $$python $$pins"; \
				MACOSX_DEPLOYMENT_TARGET=14.0 $(BIN)/uv pip compile pyproject.toml $$pins --only-binary :all: \
					--python-platform $$platform --python-version $$python --no-python-downloads --quiet >/dev/null; \
			done; \
		done; \
	done

# YouTube breaks old releases of yt-dlp, so it stays unpinned, and with it the yt-dlp-ejs that it pins itself.
constraints: .venv/.created
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-emit-package yt-dlp --no-emit-package yt-dlp-ejs \
		--no-header --no-annotate --quiet --output-file constraints.txt

.venv/.created:
	@command -v "$(PYTHON)" >/dev/null || \
		{ echo 'stereoqc needs Python 3.11 or newer, and $(PYTHON) was not found.' >&2; exit 1; }
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "stereoqc needs Python 3.11 or newer, not $$("$(PYTHON)" -V 2>&1). Add PYTHON=python3.12 or similar." >&2; exit 1; }
	@$(BIN)/python -m ensurepip >/dev/null 2>&1 || "$(PYTHON)" -m venv .venv
	@touch $@

.venv/.installed: .venv/.created pyproject.toml constraints.txt
	@echo 'Installing stereoqc into .venv; the first time takes a minute or two.' >&2
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	@$(BIN)/python -m compileall -q $(PACKAGES)
	@touch $@

.venv/.installed-dev: .venv/.created pyproject.toml constraints.txt
	@echo 'Installing stereoqc and its development tools into .venv.' >&2
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@$(BIN)/python -m compileall -q $(PACKAGES)
	@touch .venv/.installed $@
