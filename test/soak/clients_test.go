//go:build linux

package soak

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"syscall"
	"time"
)

// A scraper checks each page against the last that it saw.
type scraper struct {
	*soak
	client http.Client
	page   bytes.Buffer
	last   map[string]*float64
}

func (s *soak) newScraper() *scraper {
	return &scraper{soak: s, client: http.Client{Transport: new(http.Transport), Timeout: time.Minute}, last: make(map[string]*float64)}
}

// scrape returns the status, or 0 if the daemon was killed or ctx ended meanwhile.
func (s *scraper) scrape(ctx context.Context) int {
	daemon := s.daemon.Load()
	status, err := s.fetch(ctx, "http://"+daemon.Address+"/metrics")
	switch {
	case err != nil && (daemon.doomed.Load() || ctx.Err() != nil):
		return 0
	case err != nil:
	case status == http.StatusOK:
		s.whole.Add(1)
		err = s.check(s.page.Bytes())
	case status == http.StatusServiceUnavailable && bytes.Contains(s.page.Bytes(), []byte("too many scrapes")):
		s.refused.Add(1)
	default:
		err = fmt.Errorf("status %d: %.100s", status, s.page.Bytes())
	}
	if err != nil && !s.Failed() {
		s.Error(err)
	}
	return status
}

func (s *scraper) fetch(ctx context.Context, url string) (int, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return 0, err
	}
	resp, err := s.client.Do(req)
	if err != nil {
		return 0, err
	}
	defer resp.Body.Close()
	s.page.Reset()
	_, err = s.page.ReadFrom(resp.Body) // gzip's checksum and length vouch for the page's end
	return resp.StatusCode, err
}

// ofProcess matches the counters that belong to one run of the daemon.
var ofProcess = regexp.MustCompile(`^(process_|cpstatd_scrapes_|cpstatd_consumer_)`)

// check relies on the generated host, whose CPUs all have the same user time.
func (s *scraper) check(page []byte) error {
	var user []byte
	for line := range bytes.Lines(page) {
		cut := bytes.LastIndexByte(line, ' ')
		if line[0] == '#' || cut < 0 {
			continue
		}
		series, text := line[:cut], bytes.TrimSpace(line[cut:])
		if bytes.HasPrefix(series, []byte("node_cpu_seconds_total")) && bytes.HasSuffix(series, []byte(`"user"}`)) {
			if user != nil && !bytes.Equal(user, text) {
				return fmt.Errorf("a page mixes ticks: %s is %s, and another CPU's is %s", series, text, user)
			}
			user = text
		}
		last, seen := s.last[string(series)]
		if !seen {
			if isCounter.Match(series) && !ofProcess.Match(series) {
				last = new(float64)
			}
			s.last[string(series)] = last
		}
		if last == nil {
			continue
		}
		value, err := strconv.ParseFloat(string(text), 64)
		if err != nil || value < *last {
			return fmt.Errorf("%s went from %v to %s", series, *last, text)
		}
		*last = value
	}
	if user == nil {
		s.stale.Add(1)
	}
	return nil
}

var isCounter = regexp.MustCompile(`^\w+_(total|bucket|count|sum)\b`)

// hammer scrapes without a pause, for as long as there is a daemon to answer.
func (s *soak) hammer(ctx context.Context) {
	scraper := s.newScraper()
	defer scraper.client.CloseIdleConnections()
	for ctx.Err() == nil && !s.Failed() {
		if scraper.scrape(ctx) != http.StatusOK {
			pause(ctx, 20*time.Millisecond)
		}
	}
}

// stall connects clients that ask for pages and never read them. Their small
// segments keep the kernel from buffering a whole page on the daemon's behalf.
func (s *soak) stall() (hangUp func()) {
	dialer := net.Dialer{Control: func(_, _ string, c syscall.RawConn) (err error) {
		return errors.Join(c.Control(func(fd uintptr) {
			err = errors.Join(
				syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVBUF, 2048),
				syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_MAXSEG, 536))
		}), err)
	}}
	conns, errs := make([]net.Conn, clients), make([]error, clients)
	var dialing sync.WaitGroup
	for i := range clients {
		dialing.Go(func() {
			if conns[i], errs[i] = dialer.Dial("tcp", s.daemon.Load().Address); errs[i] == nil {
				_, errs[i] = io.WriteString(conns[i], strings.Repeat("GET /metrics HTTP/1.1\r\nHost: soak\r\n\r\n", 50))
			}
		})
	}
	dialing.Wait()
	if err := errors.Join(errs...); err != nil {
		s.Error(err)
	}
	return func() {
		for _, conn := range conns {
			if conn != nil {
				conn.Close()
			}
		}
	}
}

// keepStalling replaces the stalled clients before the daemon would cut them off.
func (s *soak) keepStalling(ctx context.Context) {
	hangUp := s.stall()
	for pause(ctx, 25*time.Second) {
		next := s.stall()
		hangUp()
		hangUp = next
	}
	hangUp()
}

// background runs functions until the returned one is called.
func (s *soak) background(work ...func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(s.Context())
	var running sync.WaitGroup
	for _, f := range work {
		running.Go(func() { f(ctx) })
	}
	stop = func() {
		cancel()
		running.Wait()
	}
	s.Cleanup(stop)
	return stop
}

func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
