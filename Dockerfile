# The headless program, without sound devices or AMR. This file has not been
# built; docs/install.md says what was tried in its place.
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -X main.release=$(scripts/version)" -o /tetraphone ./cmd/tetraphone && mkdir /empty

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /empty /tmp
COPY --from=build --chown=65532:65532 /empty /data
COPY --from=build /tetraphone /tetraphone
USER 65532:65532
WORKDIR /data
ENTRYPOINT ["/tetraphone"]
CMD ["--help"]
