package exporter

import (
	"bytes"
	"os"
	"runtime"
	"strconv"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/cpstatd/cpstatd/internal/host/kfile"
	"github.com/cpstatd/cpstatd/internal/serve/expo"
)

// The families about this process. The usual names are written here because
// client_golang's collectors for them cost more than all the rest of a scrape.
var (
	buildInfo    = expo.Gauge("cpstatd_build_info", "Always 1, with the build as labels.")
	scrapesTotal = expo.Counter("cpstatd_scrapes_total", "Scrapes that have ended, by outcome.")
	processCPU   = expo.Counter("process_cpu_seconds_total", "CPU time that this process has used.")
	processStart = expo.Gauge("process_start_time_seconds", "When this process started, in Unix time.")
	processRSS   = expo.Gauge("process_resident_memory_bytes", "This process's resident memory.")
	processFDs   = expo.Gauge("process_open_fds", "This process's open file descriptors.")
	goroutines   = expo.Gauge("go_goroutines", "This process's goroutines.")

	outcomeLabels = labelsOf("outcome", "served", "refused", "failed")
)

// How a scrape ends, in the order of outcomeLabels.
const (
	served = iota
	refused
	failed
	numOutcomes
)

type self struct {
	build   []*expo.Label
	started time.Time
	statm   *kfile.File
}

func newSelf(opts Options) self {
	return self{started: time.Now(), statm: kfile.NewWhole("/proc/self/statm"), build: []*expo.Label{
		expo.NewLabel("goversion", runtime.Version()), expo.NewLabel("revision", opts.Revision), expo.NewLabel("version", opts.Version),
	}}
}

func (e *Exporter) addSelf(p *expo.Page) {
	p.Add(buildInfo, expo.Uint(1), e.self.build...)
	for outcome, label := range outcomeLabels {
		p.Add(scrapesTotal, expo.Uint(e.scrapes[outcome].Load()), label)
	}
	if e.opts.NoProcess {
		return
	}
	var usage unix.Rusage
	if unix.Getrusage(unix.RUSAGE_SELF, &usage) == nil {
		p.Add(processCPU, expo.Seconds(time.Duration(usage.Utime.Nano()+usage.Stime.Nano())))
	}
	p.Add(processStart, expo.Ratio(uint64(e.self.started.UnixMilli()), 1e3))
	if pages, ok := e.self.residentPages(); ok {
		p.Add(processRSS, expo.Uint(pages*uint64(os.Getpagesize())))
	}
	if n, ok := openFDs(); ok {
		p.Add(processFDs, expo.Uint(uint64(n)))
	}
	p.Add(goroutines, expo.Uint(uint64(runtime.NumGoroutine())))
}

// These two go to /proc whatever path.procfs says: they are about this process.

func (s *self) residentPages() (uint64, bool) {
	text, _ := s.statm.Read()
	_, rest, _ := bytes.Cut(text, []byte(" "))
	resident, _, _ := bytes.Cut(rest, []byte(" "))
	pages, err := strconv.ParseUint(string(resident), 10, 64)
	return pages, err == nil
}

func openFDs() (int, bool) {
	// Since Linux 6.2 the folder's size is the count.
	var st unix.Stat_t
	if unix.Stat("/proc/self/fd", &st) != nil {
		return 0, false
	}
	if st.Size > 0 {
		return int(st.Size), true
	}
	proc, err := procfs.Self()
	if err != nil {
		return 0, false
	}
	n, err := proc.FileDescriptorsLen()
	return n, err == nil
}
