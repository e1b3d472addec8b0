# Sound devices and AMR are built in when their libraries are installed. This
# is looked up in each recipe, since an earlier one may have installed them.
TAGS = $$(scripts/tags)
LINT = bin/golangci-lint
ASSEMBLED = ./codec/acelp/... ./e2ee/sakke/...
SYSTEMS = linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64
PREFIX ?= $(if $(filter 0,$(shell id -u)),/usr/local,$(HOME)/.local)
GENERATORS = codec/acelp/asmgen e2ee/sakke/internal/field/asmgen

.PHONY: help build libraries demo run install uninstall dist test interop fuzz lint api baseline generated bench clean

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "%-10s %s\n", $$1, $$2 }' Makefile

build: ## build bin/tetraphone
	go build -tags "$(TAGS)" -ldflags "-X main.release=$$(scripts/version)" -o bin/tetraphone ./cmd/tetraphone

libraries: ## install PortAudio and the AMR libraries, if they are missing and we may
	@scripts/install-libraries

demo: libraries ## make encrypted calls on loopback, and check what was heard
	@$(MAKE) --no-print-directory build
	bin/tetraphone demo

run: libraries ## open the phone with a partner who echoes
	@$(MAKE) --no-print-directory build
	bin/tetraphone phone --echo

install: libraries ## install under PREFIX: ~/.local, or for root /usr/local
	@$(MAKE) --no-print-directory build
	scripts/install bin/tetraphone "$(DESTDIR)$(PREFIX)"

uninstall: ## remove what install put under PREFIX
	cd "$(DESTDIR)$(PREFIX)" && rm -rf bin/tetraphone share/doc/tetraphone share/man/man1/tetraphone.1 \
		share/bash-completion/completions/tetraphone share/zsh/site-functions/_tetraphone share/fish/vendor_completions.d/tetraphone.fish

dist: libraries ## write static archives, a Debian package and checksums to dist/
	@$(MAKE) --no-print-directory build
	rm -rf dist
	@set -e; for target in $(SYSTEMS) deb; do scripts/package $$target; done
	cd dist && $$(command -v sha256sum || echo shasum -a 256) tetraphone_* >SHA256SUMS

# The race detector needs cgo. It makes the tests of hours and days too slow, so those run without it.
test: ## run the tests, which need only Go
	go test -tags "$(TAGS)" $$(test "$$(go env CGO_ENABLED)" = 1 && echo -race) ./...
	go test ./internal/speech/soundcard
	go test -run WholeDay ./ua
	go test -tags purego $(ASSEMBLED)

interop: ## test against SIPp, tshark, kamailio, baresip, libsrtp, sox and PulseAudio (Linux)
	go test -tags "interop,$(TAGS)" -exec "$(CURDIR)/scripts/in-namespace" -count 1 -p 1 \
		$$(grep -rlE '^//go:build.*interop' --include '*_test.go' . | xargs -n 1 dirname | sort -u)

fuzz: ## run each fuzz target for FUZZTIME (5m), or those that match ONLY
	scripts/fuzz '$(ONLY)'

$(LINT): tools/go.mod
	go build -C tools -o ../$(LINT) github.com/golangci/golangci-lint/v2/cmd/golangci-lint

lint: $(LINT) ## run go vet and golangci-lint, with and without each build tag
	@set -ex; for tags in "" "interop,$(TAGS)"; do go vet -tags "$$tags" ./...; $(LINT) run --build-tags "$$tags" ./...; done
	go vet -tags purego $(ASSEMBLED)
	$(LINT) run --build-tags purego $(ASSEMBLED)
	@set -ex; for module in $(GENERATORS) tools; do (cd $$module && go vet ./... && $(CURDIR)/$(LINT) run ./...); done

bin/apidiff: tools/go.mod
	go build -C tools -o ../$@ golang.org/x/exp/cmd/apidiff

bin/apisnapshot: tools/go.mod tools/apisnapshot/main.go
	go build -C tools -o ../$@ ./apisnapshot

api: bin/apidiff bin/apisnapshot ## check that the public packages still fit programs written against the last release
	scripts/check-api

baseline: api ## at a release, hold later changes to what it offers
	TETRAPHONE_MOVE_BASELINE=1 go test -count 1 -run '^TestReleased' $$(grep -rl 'baseline\.Surface{}' --include '*_test.go' . | xargs -n 1 dirname | sort -u)
	bin/apisnapshot internal/testkit/baseline/testdata/api

generated: ## check that the generated assembly and go.mod are current
	go generate ./...
	git diff --exit-code -- '*.s' '*_amd64.go'
	go mod tidy -diff

bench: build ## measure speed beside the peers that .ci/run installs; docs/performance.md explains the figures
	go run ./bench/codec -binary bin/tetraphone
	go test -run '^$$' -bench . -benchtime 100ms -count 7 -cpu 1 ./e2ee/sakke
	go test -run '^$$' -bench GroupOf500 -benchtime 100x ./internal/app/lab
	go test -run '^$$' -bench PressToPermission -benchtime 20x ./internal/app/lab
	go run ./bench/inspect -binary bin/tetraphone
	go run -exec "$(CURDIR)/scripts/in-namespace" ./bench/call -binary bin/tetraphone
	go run -exec "$(CURDIR)/scripts/in-namespace" ./bench/load -binary bin/tetraphone

clean: ## remove what the other targets made
	rm -rf bin dist demo-output run-output
