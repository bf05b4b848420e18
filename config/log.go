package config

import (
	"io"
	"log/slog"
	"strings"
)

// Log holds the log.* keys.
type Log struct {
	Level  slog.Level
	Format string // "logfmt" or "json"
}

func (l *Log) keys() []key {
	level := parsed(&l.Level, slog.LevelInfo, "string", "one of debug, info, warn, error", parseLevel)
	level.format = func(l slog.Level) string { return strings.ToLower(l.String()) }
	return []key{
		{name: "log.level", scope: Global, value: level, reloads: true, help: "least severity that is logged"},
		{name: "log.format", scope: Global, value: choice(&l.Format, "logfmt", "logfmt", "json"), help: "form of log lines"},
	}
}

func parseLevel(s string) (slog.Level, error) {
	var level slog.Level
	err := level.UnmarshalText([]byte(s))
	return level, require(err == nil && !strings.ContainsAny(s, "+-")) // slog also takes "info+2"
}

// Logger returns a logger that writes to w, and its level, which may be changed
// while the logger is in use.
func (l Log) Logger(w io.Writer) (*slog.Logger, *slog.LevelVar) {
	level := new(slog.LevelVar)
	level.Set(l.Level)
	opts := &slog.HandlerOptions{Level: level}
	if l.Format == "json" {
		return slog.New(slog.NewJSONHandler(w, opts)), level
	}
	return slog.New(slog.NewTextHandler(w, opts)), level
}
