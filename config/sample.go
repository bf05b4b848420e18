package config

import (
	"time"

	"github.com/cpstatd/cpstatd/collector"
)

// Sample holds the sample.* keys.
type Sample struct {
	Interval     time.Duration
	SlowInterval time.Duration // as given: [Config.Collector] raises it to Interval
	Source       collector.Source
}

func (s *Sample) keys() []key {
	def := collector.DefaultOptions()
	return []key{{
		name:    "sample.interval",
		help:    "time between samples of CPU times",
		value:   duration(&s.Interval, def.Interval, collector.MinInterval, collector.MaxInterval),
		reloads: true,
	}, {
		name:    "sample.slow-interval",
		help:    "time between samples of everything else, raised to sample.interval if shorter",
		value:   duration(&s.SlowInterval, def.SlowInterval, collector.MinInterval, collector.MaxInterval),
		reloads: true,
	}, {
		name:  "sample.source",
		help:  "how CPU times are read",
		value: choice(&s.Source, def.Source, collector.Auto, collector.Procfs, collector.Portable),
	}}
}

// Burst holds the burst.* keys.
type Burst struct {
	Threshold float64 // the busy ratio from which a window is saturated
}

func (b *Burst) keys() []key {
	return []key{{
		name:    "burst.threshold",
		help:    "busy ratio from which a window counts as saturated",
		value:   ratio(&b.Threshold, collector.DefaultOptions().Threshold),
		reloads: true,
	}}
}
