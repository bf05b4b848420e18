package config

import (
	"regexp"
	"strings"
)

// Metrics holds the metrics.* keys.
type Metrics struct {
	PerCPU     bool   // serve the series that have a cpu label
	NodePrefix string // replaces "node" in the names shared with node_exporter
}

func (m *Metrics) keys() []key {
	return []key{{
		name:    "metrics.per-cpu",
		help:    "serve series for each CPU",
		value:   boolean(&m.PerCPU, true),
		reloads: true,
	}, {
		name:    "metrics.node-prefix",
		help:    "start of the names shared with node_exporter",
		value:   checked(&m.NodePrefix, "node", "string", "a name such as node or my_node", checkPrefix),
		reloads: true,
	}}
}

var prefixPattern = regexp.MustCompile(`^[a-zA-Z]([a-zA-Z0-9_]{0,62}[a-zA-Z0-9])?$`)

func checkPrefix(prefix string) error {
	if !prefixPattern.MatchString(prefix) {
		return refusal("must be up to 64 letters, digits and underscores, with a letter first and no underscore last")
	}
	switch first, _, _ := strings.Cut(prefix, "_"); first {
	case "cpstatd", "go", "process", "promhttp":
		return refusal("could collide with the daemon's own " + first + "_* series")
	}
	return nil
}
