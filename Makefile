# Run `make` for the list of targets.

GO ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
LDFLAGS = -X genlock/internal/version.Version=$(VERSION)

.DEFAULT_GOAL := help
.PHONY: help build plugin demo test lint clean

help: ## List the targets
	@awk -F':.*## ' '/^[a-z-]+:.*## / { printf "  make %-10s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Build bin/genlock
	@ci/deps build
	$(GO) build -ldflags '$(LDFLAGS)' -o bin/genlock ./cmd/genlock

plugin: ## Build bin/libgstgenlock.so, for other GStreamer programs
	@ci/deps build
	$(GO) build -buildmode=c-shared -ldflags '$(LDFLAGS)' -o bin/libgstgenlock.so ./cmd/plugin
	@rm -f bin/libgstgenlock.h

demo: build ## Record simulated cameras and show how true the times are
	bin/genlock demo

test: ## Run the tests
	@ci/deps test
	$(GO) build ./...
	@# One package at a time: many tests record in real time, and judge milliseconds.
	$(GO) test -p 1 -timeout 15m ./...

lint: ## Run the linters
	@ci/deps lint
	ci/lint

clean: ## Remove what was built
	rm -rf bin dist
