package config

import (
	"errors"
	"net"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Web holds the web.* keys.
type Web struct {
	ListenAddresses []string
	TelemetryPath   string
	ConfigFile      string // exporter-toolkit's file for TLS and basic auth; [Load] does not open it
	SystemdSocket   bool
	MaxRequests     int // 0 means no limit
	EnablePprof     bool
}

func (w *Web) keys() []key {
	return []key{{
		name: "web.listen-address",
		help: "where to serve HTTP, repeatable",
		value: &addresses{field: field[[]string]{
			&w.ListenAddresses, []string{"127.0.0.1:10277"}, "address", "host:port, :port or [ipv6]:port",
		}},
	}, {
		name:  "web.telemetry-path",
		help:  "where the metrics are served",
		value: checked(&w.TelemetryPath, "/metrics", "path", "a URL path such as /metrics", checkRoute),
	}, {
		name:  "web.config.file",
		help:  "exporter-toolkit file that turns on TLS or basic auth",
		value: optionalFile(&w.ConfigFile, ""),
	}, {
		name:  "web.systemd-socket",
		help:  "serve on the sockets that systemd passes, not on web.listen-address",
		value: boolean(&w.SystemdSocket, false),
	}, {
		name:  "web.max-requests",
		help:  "most scrapes served at once, or 0 for no limit",
		value: integer(&w.MaxRequests, 40, 0, 100_000),
	}, {
		name:  "web.enable-pprof",
		help:  "serve Go's profiles under /debug/pprof/",
		value: boolean(&w.EnablePprof, false),
	}}
}

// routePattern leaves out all that means something in a URL or to http.ServeMux.
var routePattern = regexp.MustCompile(`^/[a-zA-Z0-9._~/-]*$`)

func checkRoute(route string) error {
	if !routePattern.MatchString(route) {
		return refusal("must start with / and hold only letters, digits and . _ ~ / -")
	}
	if path.Clean(route) != route {
		return refusal("has a trailing or doubled slash, or a . or .. part")
	}
	switch first, _, _ := strings.Cut(route[1:], "/"); first {
	case "", "-", "api", "debug":
		return refusal("collides with the routes at /, /-/, /api/ and /debug/")
	}
	return nil
}

const maxAddresses = 64

// addresses is a list in the file, and is joined by commas elsewhere.
type addresses struct {
	field[[]string]
	given bool // the first Set replaces the list, and later ones add to it
}

func (a *addresses) String() string { return strings.Join(*a.ptr, ",") }

func (a *addresses) encode() *yaml.Node { return listNode(*a.ptr) }

func (a *addresses) decode(n *yaml.Node) error {
	list, err := words(n, a.accepts)
	if err != nil {
		return err
	}
	return a.Set(strings.Join(list, ","))
}

func (a *addresses) Set(text string) error {
	var list []string
	if a.given {
		list = slices.Clone(*a.ptr)
	}
	for address := range strings.SplitSeq(text, ",") {
		address = strings.TrimSpace(address)
		port, ok := portOf(address)
		switch {
		case !ok:
			return refuse(address, refusal("is not an address"), a.accepts)
		case port != 0 && slices.Contains(list, address):
			return errors.New(quote(address) + " is given twice")
		case len(list) == maxAddresses:
			return errors.New("more than the limit of " + strconv.Itoa(maxAddresses) + " addresses")
		}
		list = append(list, address)
	}
	*a.ptr, a.given = list, true
	return nil
}

var hostPattern = regexp.MustCompile(`^[a-zA-Z0-9._:%-]*$`)

// portOf takes the forms that exporter-toolkit can listen on.
func portOf(address string) (port uint64, ok bool) {
	bits := 16
	if rest, vsock := strings.CutPrefix(address, "vsock://"); vsock {
		address, bits = rest, 32
	}
	host, number, err := net.SplitHostPort(address)
	if err != nil || !hostPattern.MatchString(host) {
		return 0, false
	}
	port, err = strconv.ParseUint(number, 10, bits)
	return port, err == nil
}
