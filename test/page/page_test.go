//go:build linux && !race

package page

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/cpstatd/cpstatd/internal/testkit"
)

func TestPage(t *testing.T) {
	if testing.Short() {
		t.Skip("starts a browser")
	}
	chromium := startChromium(t)
	for name, test := range map[string]func(tab){
		"burst": findABurst, "2 CPUs": func(b tab) { readTheMap(b, 2) }, "512 CPUs": func(b tab) { readTheMap(b, 512) },
		"moves": moveAbout, "names": chooseNames, "narrow": fitANarrowWindow,
		"outages": outlastOutages, "cost": costLittle, "withheld": withholdNames, "damage": reportDamage,
		"live": selectWhileLive,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(newTab(chromium, t))
		})
	}
}

type burst struct {
	Start   time.Time
	Seconds float64
	CPUs    []int
	Ran     []struct{ Name string }
}

// burn runs a busy process of a name, until the daemon has it among the first in an episode.
// One go is enough unless the machine is crowded.
func burn(t *testing.T, daemon testkit.Server, name string) (found burst) {
	t.Helper()
	program := filepath.Join(t.TempDir(), name)
	testkit.Must(t, os.Symlink(testkit.Need(t, "bash"), program))
	testkit.Eventually(t, "an episode with "+name, func() bool {
		burner := testkit.Start(t, exec.Command(program, "-c", "while :; do :; done"))
		time.Sleep(2 * time.Second)
		burner.Kill()
		time.Sleep(time.Second)
		var reply struct{ Worst []burst }
		_, body := daemon.Get("/api/v1/why?worst=100")
		testkit.Must(t, json.Unmarshal([]byte(body), &reply))
		i := slices.IndexFunc(reply.Worst, func(e burst) bool {
			return e.Seconds >= 0.5 && slices.Contains(e.Ran[:min(len(e.Ran), 5)], struct{ Name string }{name})
		})
		if i >= 0 {
			found = reply.Worst[i]
		}
		return i >= 0
	})
	return found
}

// findABurst has nothing generated: the kernel, the daemon and the burst are real.
func findABurst(b tab) {
	const name = "<b>burner"
	daemon := testkit.StartDaemon(b)
	run(b, chromedp.Navigate("http://"+daemon.Address))
	_, err := chromedp.RunResponse(b.ctx, chromedp.Click(chromedp.CSS(`a[href$="ui/"]`)))
	testkit.Must(b, err)
	b.see("#live", "Live")

	e := burn(b.T, daemon, name)
	b.see("#episodes", "saturated") // by itself
	b.click("#live a", "Live")      // so that the lists hold still
	b.enter("#match", name)
	b.click("#episodes a", "")
	b.see("#detail section", name)
	if b.param("episode") == "" {
		b.Error("the URL does not hold the episode")
	}
	b.shot("burst")
	from := b.param("from")
	run(b, chromedp.Reload())
	b.settle()
	b.see("#detail section", name)
	b.see("#detail-actions", "Close")
	testkit.Equal(b, "from, after a reload", b.param("from"), from)

	// An episode's CPUs are not all saturated all through it, so the map is searched.
	length := time.Duration(e.Seconds * float64(time.Second))
	b.open(fmt.Sprintf("http://%s/ui/?from=%d&to=%d", daemon.Address, e.Start.UnixMilli(), e.Start.Add(length).UnixMilli()))
	var snapshot struct{ CPUs []struct{ CPU int } }
	_, body := daemon.Get("/api/v1/snapshot")
	testkit.Must(b, json.Unmarshal([]byte(body), &snapshot))
	for at := e.Start.Add(length / 10); at.Before(e.Start.Add(length)); at = at.Add(length / 10) {
		for _, cpu := range e.CPUs {
			cell := b.place(at, cpu, snapshot.CPUs[len(snapshot.CPUs)-1].CPU+1)
			if b.isHot(cell, 1) {
				run(b, chromedp.MouseClickXY(cell.X, cell.Y))
				b.see("#detail-actions", "Close")
				b.see("#detail-title", "saturated")
				return
			}
		}
	}
	b.Errorf("the heat map does not show %+v", e)
}

func readTheMap(b tab, cpus int) {
	s := newStory(b.T, cpus)
	b.open(serveFile(b.T, s.export(b.T)) + s.view(0, storyLength))
	b.see("header", "db1", "From a file")
	b.see("#detail-card", "Latest: CPU 1 saturated", "gzip", "nginx")
	spike := b.place(s.at(spikeAt), cpus-1, cpus)

	for _, scheme := range []string{"dark", "light"} {
		b.scheme(scheme)
		if !b.isHot(spike, 2) {
			b.Errorf("in %s, one saturated sample does not show", scheme)
		}
		looks := make(map[string]string)
		for says, at := range map[string]time.Duration{"0% busy": 0, "No record": downAt, "offline": offlineAt, "no data": stillAt} {
			place := b.place(s.at(at+30*time.Second), 0, cpus)
			look := fmt.Sprint(b.colours(place, 8))
			if other, taken := looks[look]; taken {
				b.Errorf("in %s, %q looks like %q", scheme, says, other)
			}
			looks[look] = says
			b.hover(place)
			b.see("#tip", says)
		}
		b.hover(b.place(s.at(downAt), 0, cpus))
		b.see("#tip", "cpstatd stopped")
		b.hover(point{spike.X + 1, spike.Y})
		b.see("#tip", fmt.Sprint("CPU ", cpus-1), "peak 100%")
		b.shot(fmt.Sprint(scheme, "-", cpus))
	}

	run(b, chromedp.MouseClickXY(spike.X, spike.Y))
	b.see("#detail-title", fmt.Sprintf("CPU %d saturated", cpus-1), "for 100 ms")
	b.settle()
	b.see("#grain", "samples of 100 ms")
	b.see("#detail", "<img src=x>\ufffd", "pid 666")
	testkit.Equal(b, "images made of a name", eval[int](b, `document.querySelectorAll("main img").length`), 0)
	b.shot(fmt.Sprint("sample-", cpus))
}

// length waits for the URL to hold a period of about some length.
func (b tab) length(want time.Duration) {
	b.Helper()
	b.await(`(url => Math.abs((url.get("to") - url.get("from")) / %d - 1) < 0.03)(new URLSearchParams(location.search))`, want.Milliseconds())
	b.settle()
}

func moveAbout(b tab) {
	s := newStory(b.T, 8)
	page := serveFile(b.T, s.export(b.T))
	b.open(page + s.view(0, storyLength))
	from, to := b.place(s.at(10*time.Minute), 0, 8), b.place(s.at(18*time.Minute), 0, 8)
	run(b, chromedp.DragAndDropXY(from.X, from.Y, to.X, to.Y))
	b.length(8 * time.Minute)
	b.see("#episodes-title", "3 episodes")
	eval[bool](b, `history.back() ?? true`)
	b.length(storyLength)
	b.see("#episodes-title", "4 episodes")
	eval[bool](b, `history.forward() ?? true`)
	b.length(8 * time.Minute)

	// What is under the wheel stays there, down to samples.
	at := b.place(s.at(rotateAt+time.Second), 1, 8)
	for range 6 {
		b.wheel(at, -200)
	}
	b.length(8 * time.Minute / 64)
	b.hover(at)
	b.see("#tip", "CPU 1 100% busy")

	run(b, chromedp.KeyEvent("-"))
	b.length(8 * time.Minute / 32)
	before := b.param("from")
	run(b, chromedp.KeyEvent(kb.ArrowLeft))
	b.await(`new URLSearchParams(location.search).get("from") < %s - 3000`, before)
	run(b, chromedp.KeyEvent("a"))
	b.length(storyLength)

	// With no pointer: a typed time, the cursor and Enter.
	india := time.FixedZone("", 11*1800)
	b.enter("#from", s.at(backupAt-20*time.Second).In(india).Format(time.TimeOnly))
	b.length(3 * time.Minute)
	run(b, chromedp.Focus(chromedp.CSS("#chart")))
	run(b, chromedp.KeyEvent(kb.ArrowDown+kb.ArrowDown+kb.ArrowDown+kb.ArrowDown+kb.ArrowDown))
	b.await(`document.querySelector("#spoken").textContent.includes("CPU 4 100%% busy")`)
	run(b, chromedp.KeyEvent(kb.Enter))
	b.see("#detail-title", "CPUs 4–7 saturated", "for 30 s")
	b.length(90 * time.Second) // all of it, and not only the piece under the cursor
	b.shot("episode")
	back := func() {
		eval[bool](b, `history.back() ?? true`)
		b.length(90 * time.Second)
	}
	b.enter("#from", s.at(rotateAt).In(india).Format(time.TimeOnly))
	testkit.Equal(b, "the episode, once another time is typed", b.param("episode"), "")
	back()
	b.enter("#from", "soon")
	run(b, chromedp.Focus(chromedp.CSS("#chart")))
	run(b, chromedp.KeyEvent("l"))
	b.length(5 * time.Minute)
	testkit.Equal(b, "the episode, after L", b.param("episode"), "")
	testkit.Equal(b, "a field that was left with a fault", eval[string](b, `(e => e.value + e.validationMessage)(document.querySelector("#from"))`),
		s.at(storyLength-5*time.Minute).In(india).Format(time.DateTime))
	run(b, chromedp.KeyEvent("?"))
	b.see("dialog[open]", "Go live")
	b.shot("help")

	b.open(page + "?from=" + s.at(rotateAt).UTC().Format("2006-01-02T15:04:05.000Z") + "&to=now&timezone=browser")
	b.see("#episodes-title", "1 episode")
	b.open(page + "?from=now-7m&to=now-5m")
	b.see("#detail-title", "Throttled by a limit of 0.5 cores")
	b.open(page + "?from=<b>soon&to=now")
	b.see("#notices", "“<b>soon” is not a time")
	b.open(page + s.view(-time.Hour, -time.Minute))
	b.see("#blank", "Nothing is on record for this period", "The record runs from")
	b.shot("empty")
	b.click("#blank a", "Show all")
	b.length(storyLength)
}

// selectWhileLive drags over a picture that moves.
func selectWhileLive(b tab) {
	b.open("http://" + testkit.StartDaemon(b, "--processes.track=false").Address + "/ui/?from=now-1m")
	mouse := func(event input.DispatchMouseEventType, x float64) {
		run(b, chromedp.MouseEvent(event, x, 300, chromedp.ButtonLeft, chromedp.ClickCount(1)))
	}
	mouse(input.DispatchMouseEventTypeMousePressed, 400)
	b.await(`document.querySelector("#chart-title").innerText !== %q`, b.text("#chart-title"))
	mouse(input.DispatchMouseEventTypeMouseMoved, 500)
	b.drawn()
	if left := eval[float64](b, `document.querySelector("#selection").getBoundingClientRect().left`); left > 395 {
		b.Errorf("the selection starts at %v, where the picture has moved from", left)
	}
	mouse(input.DispatchMouseEventTypeMouseReleased, 500)
	b.see("#live", "Go live")
}

func chooseNames(b tab) {
	s := newStory(b.T, 32)
	page := serveFile(b.T, s.export(b.T))
	b.open(page + s.view(0, storyLength))
	isLit := func(at time.Duration, cpu int) bool {
		return b.isHot(b.place(s.at(at+time.Second), cpu, 32), 1)
	}
	b.click("#ranking a", "gzip")
	testkit.Equal(b, "the unit in the URL", b.param("unit"), "logrotate.service")
	b.see("#episodes-title", "1 episode")
	if !isLit(rotateAt, 1) || isLit(backupAt+10*time.Second, 20) {
		b.Error("gzip's episode is not the one that is lit")
	}
	b.shot("name")
	b.click("#filter a", "gzip")
	testkit.Equal(b, "the other episode is lit again", isLit(backupAt+10*time.Second, 20), true)
	b.click("#ranking-tabs a", "Waited")
	b.see("#ranking", "nginx", "3 episodes")
	b.click("#episodes-tabs a", "Worst")
	b.see("#episodes li", "zstd")

	// The focus stays on an episode that moves up its list.
	eval[bool](b, `[...document.querySelectorAll("#episodes a")].find(e => e.textContent.includes("gzip")).focus() ?? history.back() ?? true`)
	b.see("#episodes li", "gzip")
	testkit.Equal(b, "the focus", eval[string](b, `document.activeElement.querySelector(":scope > .name")?.textContent ?? ""`), "gzip")

	// The export is the period on screen, and opens.
	b.click("#episodes a", "gzip")
	dir := b.TempDir()
	_, err := chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: dir})
	testkit.Must(b, err)
	b.click("#export", "")
	var files []string
	testkit.Eventually(b, "the download", func() bool {
		files, _ = filepath.Glob(dir + "/cpstatd-*.cpstat")
		return len(files) > 0
	})
	episode := b.param("episode")
	b.open(serveFile(b.T, files[0]) + "?episode=" + episode)
	b.see("#episodes-title", "1 episode")
	b.see("#detail", "gzip", "2.70 s")
	b.open(serveFile(b.T, files[0]) + "?episode=" + strconv.FormatInt(s.start.UnixMilli(), 10) + "-100-a")
	b.see("#detail", "That episode is not on record")

	// Zoomed out, a click takes what is lit, and not a worse episode in the same pixels.
	b.open(page + s.view(-24*time.Hour, 24*time.Hour) + "&name=gzip")
	lane := b.place(s.at(rotateAt), 0, 32)
	run(b, chromedp.MouseClickXY(lane.X, lane.Y-20))
	b.see("#detail-actions", "Close")
	testkit.Equal(b, "who ran in the episode", b.text("#detail .name"), "gzip")
}

func fitANarrowWindow(b tab) {
	s := newStory(b.T, 16)
	b.open("http://" + testkit.StartDaemon(b, "--path.history="+s.dir).Address + "/ui/" + s.view(10*time.Minute, 15*time.Minute))
	for _, size := range [][2]int64{{360, 1500}, {700, 1100}, {920, 600}} {
		b.resize(size[0], size[1])
		b.settle()
		outside := eval[[]string](b, `[...document.querySelectorAll("a, button, input, canvas, h2")]
			.filter(e => e.getBoundingClientRect().right > innerWidth).map(e => e.outerHTML)`)
		if len(outside) > 0 {
			b.Errorf("at %d pixels, these stick out: %q", size[0], outside)
		}
		if !eval[bool](b, `document.querySelector("header > button").offsetTop === document.querySelector("#export").offsetTop`) {
			b.Errorf("at %d pixels, a button has a line to itself", size[0])
		}
		b.shot(fmt.Sprint("narrow-", size[0]))
	}
	nameless := eval[[]string](b, `[...document.querySelectorAll("a, button, input:not([hidden]), [tabindex]")]
		.filter(e => !/\w/.test(e.ariaLabel ?? e.labels?.[0]?.textContent ?? e.textContent)).map(e => e.outerHTML)`)
	if len(nameless) > 0 {
		b.Errorf("a screen reader has no words for %q", nameless)
	}
}
