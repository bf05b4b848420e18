//go:build linux && !race

package page

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"

	"github.com/cpstatd/cpstatd/internal/testkit"
)

// A proxy serves a daemon under a prefix and a password, and nothing outside that.
type proxy struct {
	url    string
	daemon atomic.Pointer[string]           // its address
	api    atomic.Pointer[http.HandlerFunc] // answers for the API, if set

	mu    sync.Mutex
	asked []*url.URL // of the API
}

func newProxy(t *testing.T, daemon testkit.Server) *proxy {
	t.Helper()
	const prefix = "/hosts/db1"
	p := new(proxy)
	p.daemon.Store(&daemon.Address)
	forward := http.StripPrefix(prefix, &httputil.ReverseProxy{
		Rewrite:      func(r *httputil.ProxyRequest) { r.SetURL(&url.URL{Scheme: "http", Host: *p.daemon.Load()}) },
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password != "secret" {
			w.Header().Set("WWW-Authenticate", "Basic")
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		if strings.HasPrefix(r.URL.Path, prefix+"/api/") {
			p.mu.Lock()
			p.asked = append(p.asked, r.URL)
			p.mu.Unlock()
			if api := p.api.Load(); api != nil {
				(*api)(w, r)
				return
			}
		}
		forward.ServeHTTP(w, r)
	}))
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	p.url = strings.Replace(server.URL, "//", "//sre:secret@", 1) + prefix
	return p
}

func (p *proxy) answer(api http.HandlerFunc) { p.api.Store(&api) }

func (p *proxy) requests() []*url.URL {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.asked)
}

func outlastOutages(b tab) {
	s := newStory(b.T, 4)
	args := []string{"--path.history=" + s.dir, "--path.runtime=" + testkit.MemDir(b)}
	daemon := testkit.StartDaemon(b, args...)
	p := newProxy(b.T, daemon)

	release := make(chan struct{})
	p.answer(func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-release:
		case <-r.Context().Done():
		}
		w.WriteHeader(http.StatusServiceUnavailable)
		_, _ = io.WriteString(w, `{"error": "8 requests are already reading the record"}`)
	})
	run(b, chromedp.Navigate(p.url+"/ui?from=now-2m&to=now"))
	b.see("#blank", "Loading")
	b.shot("loading")
	close(release)
	b.see("#notices", "cpstatd is busy", "8 requests")
	b.shot("busy")
	p.api.Store(nil)
	b.settle()
	b.await(`document.querySelector("#notices").innerText === ""`)
	testkit.Equal(b, "from, after the redirect", b.param("from"), "now-2m")

	// What is said of one period is not left to stand for the next.
	b.open(p.url + "/ui/" + s.view(9*time.Minute, 10*time.Minute))
	b.see("#episodes", "No CPU was saturated")
	p.answer(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	run(b, chromedp.KeyEvent("a"))
	b.drawn()
	testkit.Equal(b, "the episodes, before the answer", b.text("#episodes"), "Loading…")
	p.api.Store(nil)
	b.open(p.url + "/ui/")

	daemon.Kill()
	b.see("#notices", "cpstatd is not answering", "The picture is as of")
	b.see("#live", "Waiting")
	b.shot("lost")
	frozen := b.text("#chart-title")
	daemon = testkit.StartDaemon(b, append(args, "--processes.track=false")...)
	p.daemon.Store(&daemon.Address)
	b.see("#live", "Live")
	b.await(`document.querySelector("#notices").innerText === "" && document.querySelector("#chart-title").innerText !== %q`, frozen)
}

func (b tab) window(state browser.WindowState) {
	b.Helper()
	window, err := chromedp.Call(b.ctx, browser.GetWindowForTarget, browser.GetWindowForTargetParams{})
	testkit.Must(b, err)
	_, err = chromedp.Call(b.ctx, browser.SetWindowBounds, browser.SetWindowBoundsParams{WindowID: window.WindowID, Bounds: &browser.Bounds{WindowState: state}})
	testkit.Must(b, err)
	b.await(`document.hidden === %t`, state == browser.WindowStateMinimized)
}

func costLittle(b tab) {
	s := newStory(b.T, 4)
	p := newProxy(b.T, testkit.StartDaemon(b, "--path.history="+s.dir, "--processes.track=false"))
	b.open(p.url + "/ui/")
	b.see("#episodes", "Earlier", "gzip") // with no click, though it was hours ago
	b.shot("earlier")

	// The first replies have the whole period, and later ones only its end.
	testkit.Eventually(b, "a request for a few columns", func() bool {
		return slices.ContainsFunc(p.requests(), func(u *url.URL) bool {
			columns, _ := strconv.Atoi(u.Query().Get("columns"))
			return path.Base(u.Path) == "overview" && columns < 50
		})
	})
	b.window(browser.WindowStateMinimized)
	// A request under way may yet arrive, but a page that polls is never quiet for this long.
	testkit.Eventually(b, "a hidden tab to fall silent", func() bool {
		before := len(p.requests())
		time.Sleep(4 * time.Second)
		return len(p.requests()) == before
	})
	before := b.text("#chart-title")
	b.window(browser.WindowStateNormal)
	b.await(`document.querySelector("#chart-title").innerText !== %q`, before)
}

func withholdNames(b tab) {
	s := newStory(b.T, 4)
	daemon := testkit.StartDaemon(b, "--path.history="+s.dir, "--web.names=false")
	b.open("http://" + daemon.Address + "/ui/" + s.view(0, storyLength) + "&name=gzip") // which must fade nothing
	b.see("#notices", "Names are withheld", "web.names is false")
	testkit.Equal(b, "an export without names", eval[bool](b, `document.querySelector("#export").href.includes("only=cpus")`), true)
	if !b.isHot(b.place(s.at(backupAt+time.Second), 3, 4), 1) {
		b.Error("the burst does not show")
	}
	b.shot("withheld")
}

func reportDamage(b tab) {
	s := newStory(b.T, 4)
	files, _ := filepath.Glob(s.dir + "/*")
	for _, file := range files {
		data, err := os.ReadFile(file)
		testkit.Must(b, err)
		if len(data) > 2000 {
			clear(data[len(data)/3:][:100])
			testkit.Must(b, os.WriteFile(file, data, 0o644))
		}
	}
	daemon := testkit.StartDaemon(b, "--path.history="+s.dir)
	b.open("http://" + daemon.Address + "/ui/" + s.view(0, storyLength))
	b.see("#notices", "Some of the record cannot be read", "damaged")
	b.see("#episodes", "saturated")
	b.shot("damage")
}
