# Run `make` for the list of targets.

GO ?= go
PREFIX ?= /usr/local
# With no tag, the number of commits keeps versions in order.
VERSION ?= $(or $(shell git describe --tags --match 'v[0-9]*' 2>/dev/null),0.1.$(shell git rev-list --count HEAD 2>/dev/null || echo 0))
LDFLAGS = -X genlock/internal/version.Version=$(VERSION)
SOURCES = go.mod $(shell find cmd config elements internal pipeline recorder -type f -not -name '*_test.go' -not -path '*/testdata/*')

.DEFAULT_GOAL := help
.PHONY: help build plugin demo demo-cluster quick test accuracy race lint bench soak install deb version clean

help: ## List the targets
	@awk -F':.*## ' '/^[a-z-]+:.*## / { printf "  make %-13s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: bin/genlock ## Build bin/genlock

plugin: bin/libgstgenlock.so ## Build bin/libgstgenlock.so, for other GStreamer programs

# These are real targets, so that `sudo make install` needs no Go once they are built.
bin/genlock: $(SOURCES)
	@ci/deps build
	$(GO) build -ldflags '$(LDFLAGS)' -o $@ ./cmd/genlock
	@touch $@

bin/libgstgenlock.so: $(SOURCES)
	@ci/deps build
	$(GO) build -buildmode=c-shared -ldflags '$(LDFLAGS)' -o $@ ./cmd/plugin
	@rm -f bin/libgstgenlock.h
	@touch $@

demo: build ## Record simulated cameras, show how true the times are, and serve the player
	bin/genlock demo

demo-cluster: build ## Start three nodes, kill one, and show the timeline unbroken
	@ci/deps cluster
	bin/genlock demo --cluster

quick: ## Run the fast tests, to check a change as you work
	@ci/deps test
	GO='$(GO)' ci/test quick

test: build plugin ## Run all the tests
	@ci/deps test
	GO='$(GO)' ci/test all

accuracy: build plugin ## Hold the tests that run in real time to their milliseconds; it needs a quiet machine
	@ci/deps test
	GO='$(GO)' ci/test accuracy

race: build ## Run every package that starts goroutines under the race detector
	@ci/deps test
	GO='$(GO)' ci/test race

lint: ## Run the linters and the type checker
	@ci/deps lint
	ci/lint

bench: build ## Compare CPU and memory with ffmpeg, gst-launch and a bare copy
	@ci/deps test
	$(GO) run ./ci/bench $(BENCH)

soak: ## Look for leaks in 30 minutes of cameras that come and go, with everything on
	@ci/deps test
	GENLOCK_TEST_ACCURACY=1 $(GO) test -v -count=1 -timeout 40m ./cmd/genlock/internal/soak -for 30m -everything

install: build plugin ## Install under DESTDIR and PREFIX
	DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' ci/install

deb: build plugin ## Build dist/genlock_*.deb
	@ci/deps deb
	VERSION='$(VERSION)' ci/deb

version: ## Print the version that a build gets
	@echo $(VERSION)

clean: ## Remove what was built
	rm -rf bin dist
