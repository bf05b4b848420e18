package history

import (
	"bytes"
	"context"
	"encoding/binary"
	"flag"
	"hash/crc32"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/history/block"
	"github.com/cpstatd/cpstatd/internal/host/readings"
	"github.com/cpstatd/cpstatd/internal/testkit"
)

func exported(t testkit.Tester, r *Reader, p Period, path string) *Reader {
	t.Helper()
	var file bytes.Buffer
	_, err := r.Export(context.Background(), p, CPUs|Names, &file)
	testkit.Must(t, err)
	testkit.Must(t, os.WriteFile(path, file.Bytes(), 0o644))
	r, err = Open(path)
	testkit.Must(t, err)
	return r
}

// placed says where a block lies in a file, and how many windows it has.
type placed struct{ from, to, windows int }

func blocksOf(t *testing.T, data []byte) (blocks []placed) {
	var s block.Scanner
	for s.Reset(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), 0); s.Next(); {
		payload, _ := s.Payload()
		var got reading
		if d := (dispatcher{Visitor: got.visitor(), period: Always}); s.Kind == cpusBlock {
			testkit.Must(t, d.dispatch(payload))
		}
		blocks = append(blocks, placed{int(s.Offset), int(s.Offset) + block.HeaderSize + len(payload), len(got.windows())})
	}
	return blocks
}

// Whatever is done at whatever offset, exactly the blocks that it touches are lost,
// the loss is told, and the next daemon records on.
func TestDamageAtEveryOffset(t *testing.T) {
	bubble(t, 1, func(t *testing.T, h *host) {
		h.tick.Interval = time.Second
		h.start()
		h.run(30)
		h.stop()
		testkit.Must(t, os.RemoveAll(h.dir+"/run"))
		path := slices.Collect(maps.Keys(h.files("disk")))[0]
		whole, err := os.ReadFile(path)
		testkit.Must(t, err)
		blocks, recorded := blocksOf(t, whole), h.all
		if len(blocks) < 5 {
			t.Fatalf("there are only %d blocks", len(blocks))
		}

		for at := range whole {
			flipped, zeroed := slices.Clone(whole), slices.Clone(whole)
			flipped[at] ^= 1 << (at % 8)
			clear(zeroed[at:min(at+100, len(whole))])
			for how, data := range map[string][]byte{"cut": whole[:at], "flipped": flipped, "zeroed": zeroed} {
				var want []seen
				left, harmed := recorded, false
				for _, b := range blocks {
					if b.to <= len(data) && bytes.Equal(data[b.from:b.to], whole[b.from:b.to]) {
						want = append(want, left[:b.windows]...)
					} else if b.from < len(data) && b.windows > 0 {
						harmed = true
					}
					left = left[b.windows:]
				}
				testkit.Must(t, os.WriteFile(path, data, 0o644))
				got := h.onDisk()
				if got.expect(t, want); harmed && got.Notes.Lost == 0 {
					t.Fatalf("%s at %d: no loss is told", how, at)
				}
				if at%37 != 0 {
					continue
				}
				h.reboot()
				h.all = nil
				h.start()
				h.run(2)
				h.stop()
				got = h.onDisk()
				if got.expect(t, append(want, h.all...)); harmed && got.Notes.Lost == 0 {
					t.Fatalf("%s at %d: after the next daemon, no loss is told", how, at)
				}
				testkit.Must(t, os.RemoveAll(h.dir+"/disk"))
				testkit.Must(t, os.Mkdir(h.dir+"/disk", 0o755))
			}
		}
	})
}

func TestAnExportThatIsCutShortSaysSo(t *testing.T) {
	whole, err := os.ReadFile("testdata/v1.cpstat")
	testkit.Must(t, err)
	path := filepath.Join(testkit.MemDir(t), "cut")
	for at := range whole {
		testkit.Must(t, os.WriteFile(path, whole[:at], 0o644))
		if r, err := Open(path); err == nil {
			if got := read(t, r, Always); got.Notes.Lost == 0 {
				t.Fatalf("cut at %d of %d, it seems whole", at, len(whole))
			}
			r.Close()
		}
		if _, err := CopyStream(io.Discard, bytes.NewReader(whole[:at])); err == nil {
			t.Fatalf("cut at %d, a stream seems whole", at)
		}
	}
}

var update = flag.Bool("update", false, "write the fixtures of a new version of the format")

// version1 is what the fixtures of version 1 hold.
func version1() (r reading) {
	start := time.Unix(1772334727, 400e6)
	s := Second{
		Interval: 500 * time.Millisecond, Threshold: 0.9, Hz: 100,
		CPUs: []CPU{{Spent: cpstat.Times{31, 5, 20, 30, 2, 3, 4, 5, 6, 1, 0}}, {Status: Offline}, {Status: Uncounted}},
		Load: cpstat.Some(cpstat.Load{1.25, 0.75, 0.5}), Pressure: cpstat.Some(Pressure{1.5, 20 * time.Millisecond}), Waiting: cpstat.Some(0.125),
	}
	copy(s.add(7, start.Add(501*time.Millisecond), 501*time.Millisecond, 150).CPUs, []cpstat.Level{201, 0, 99})
	s.last().Mixes[0] = 1 + 0x113
	copy(s.add(8, start.Add(time.Second), 499*time.Millisecond, 37).CPUs, []cpstat.Level{73, 0, 1})
	return reading{
		Seconds: []Second{s}, Events: []Event{{Kind: CPUOffline, At: start, Count: 1}, {Kind: Slept, At: start, Length: time.Hour}},
		Episodes: []Episode{episodeAt(start)}, Censuses: []Census{censusAt(start)},
	}
}

// These files are never written again: a release has stored their like.
func TestVersion1Opens(t *testing.T) {
	want := version1()
	if *update {
		testkit.Must(t, Replay("testdata/v1", "db1", func(_ func(*readings.Tick), v Visitor) {
			_, _, _, _ = v.Event(want.Events[0]), v.Event(want.Events[1]), v.Second(&want.Seconds[0]), v.Episode(&want.Episodes[0])
			_ = v.Census(&want.Censuses[0])
		}))
		s := shelf{places: Places("testdata/v1"), prefix: diskPrefix, durable: true, limits: Limits{Always.Length(), 1 << 30}, claimed: func(*stack) {}}
		testkit.Must(t, s.claim()) // which seals it
		s.release()
		exported(t, &Reader{Disk: Places("testdata/v1")}, Period{time.Unix(1.7e9, 0), Always.Until}, "testdata/v1.cpstat").Close()
	}
	dir := t.TempDir() // the checkout may be another user's
	testkit.Must(t, os.CopyFS(dir, os.DirFS("testdata/v1")))
	file, err := Open("testdata/v1.cpstat")
	testkit.Must(t, err)
	defer file.Close()
	for name, r := range map[string]*Reader{"folder": {Disk: Places(dir)}, "export": file} {
		if got := read(t, r, Always); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v\nwant %+v", name, got, want)
		}
		start := time.Unix(1772334000, 0)
		o, err := r.Overview(t.Context(), Period{start, start.Add(15 * time.Minute)}, 1)
		testkit.Must(t, err)
		sum := Summary{time.Second, 501 * time.Millisecond, 1<<CPUOffline | 1<<Slept, 150, 94, []cpstat.Level{201, WasOffline, 99}, []cpstat.Level{137, 0, 50}}
		if extent, _ := r.Extent(t.Context()); extent.Host != "db1" || !reflect.DeepEqual(o.Columns, []Summary{sum}) {
			t.Errorf("%s: the host is %q, and the overview %+v", name, extent.Host, o.Columns)
		}
	}
}

// The fixtures above have only compressed parts.
func TestVersion1HasPartsThatAreNotCompressed(t *testing.T) {
	var got block.Body
	testkit.Must(t, got.Unpack([]byte("\x03\x03abc\x01\x01d")))
	if want := (block.Body{[]byte("abc"), []byte("d")}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAFoldersFilesOpenTogether(t *testing.T) {
	paths, err := filepath.Glob("testdata/v1/history-0*")
	testkit.Must(t, err)
	if _, err := Open(paths[1]); err == nil || !strings.Contains(err.Error(), "join it to the .cpus file") {
		t.Errorf("the names alone: %v", err)
	}
	joined, err := exec.Command("cat", paths...).Output()
	testkit.Must(t, err)
	path := filepath.Join(t.TempDir(), "joined")
	testkit.Must(t, os.WriteFile(path, joined, 0o644))
	r, err := Open(path)
	testkit.Must(t, err)
	defer r.Close()
	if got, want := read(t, r, Always), version1(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

// forge returns an export of one block, whose checksums are right.
func forge(kind block.Kind, payload []byte) []byte {
	at := forgeAt
	data := block.Append(jsonBlock(headBlock, head{}), block.Header{Kind: cpusBlock, Start: at, End: at}, new(block.Body).Pack())
	data = block.Append(data, block.Header{Kind: kind, Start: at, End: at}, payload)
	if kind != cpusBlock && kind != namesBlock {
		back := uint64(block.HeaderSize + len(payload))
		data = block.Append(data, block.Header{Kind: sealBlock, Start: at, End: at}, binary.LittleEndian.AppendUint64(nil, back))
	}
	return append(data, jsonBlock(notesBlock, Notes{})...)
}

func TestBadFilesAreRefusedCheaply(t *testing.T) {
	var bomb bytes.Buffer
	w, err := zstd.NewWriter(&bomb, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(1<<20))
	testkit.Must(t, err)
	for range 256 {
		_, _ = w.Write(make([]byte, 1<<20))
	}
	testkit.Must(t, w.Close())
	claiming := func(size uint64) []byte {
		payload := binary.AppendUvarint(binary.AppendUvarint(nil, size), uint64(bomb.Len()))
		return forge(cpusBlock, append(append(payload, bomb.Bytes()...), 0, 0))
	}
	newer := forge(cpusBlock, nil)
	newer[4] = block.Version + 1
	binary.LittleEndian.PutUint32(newer[36:], crc32.ChecksumIEEE(newer[:36]))

	path := filepath.Join(t.TempDir(), "file")
	for want, data := range map[string][]byte{
		"past the limit":                 claiming(256 << 20),
		"not expand to the size":         claiming(1000),
		"malformed":                      forge(cpusBlock, (&block.Body{{secondRecord, 1, 0}}).Pack()),
		"has version 2":                  newer,
		"not a file from cpstatd export": bomb.Bytes(),
		"it is not a file":               nil,
	} {
		testkit.Must(t, os.WriteFile(path, data, 0o644))
		used := allocated(func() {
			var r *Reader
			if r, err = Open(path); err == nil {
				_, err = r.Scan(t.Context(), Always, new(reading).visitor())
				r.Close()
			}
		})
		if err == nil || !strings.Contains(err.Error(), want) || used > 8<<20 {
			t.Errorf("want %q: got %v, after allocating %d bytes", want, err, used)
		}
	}
}

func TestAnIdleHostIsNoBomb(t *testing.T) {
	body := block.Body{make([]byte, 1000), make([]byte, block.MaxBody-1000)}
	var back block.Body
	if testkit.Must(t, back.Unpack(body.Pack())); !reflect.DeepEqual(back, body) {
		t.Error("the body changed")
	}
}

// readAll does to a file all that a view may.
func readAll(t *testing.T, path string, data []byte) {
	testkit.Must(t, os.WriteFile(path, data, 0o644))
	_, _ = ScanStream(bytes.NewReader(data), Always, new(reading).visitor())
	r, err := Open(path)
	if err != nil {
		return
	}
	defer r.Close()
	var got reading
	_, _ = r.Scan(t.Context(), Always, got.visitor())
	for _, w := range got.windows() {
		if slices.Max(append(w.CPUs, w.Host)) > maxLevel || w.Length < 0 || w.End.After(Always.Until) {
			t.Errorf("it gave %+v", w)
		}
	}
	if extent, _ := r.Extent(t.Context()); !extent.IsZero() {
		for _, d := range []time.Duration{time.Second, 24 * time.Hour} {
			_, _ = r.Overview(t.Context(), Period{extent.Until.Add(-d), extent.Until}, 20)
		}
	}
	_, _ = r.Export(t.Context(), Always, CPUs|Names, io.Discard)
}

func FuzzFile(f *testing.F) {
	whole, err := os.ReadFile("testdata/v1.cpstat")
	testkit.Must(f, err)
	f.Add(whole)
	path := filepath.Join(testkit.MemDir(f), "file")
	f.Fuzz(func(t *testing.T, data []byte) { readAll(t, path, data) })
}

// FuzzRecords gets past the checksums, as a forger would.
func FuzzRecords(f *testing.F) {
	v := version1()
	var e encoder
	e.second(&v.Seconds[0])
	e.event(v.Events[0])
	e.episode(&v.Episodes[0])
	e.census(&v.Censuses[0])
	f.Add(e.body[0], e.body[1])
	e = encoder{}
	e.summary(v.Events[0].At, &Summary{Peak: []cpstat.Level{7}, Mean: []cpstat.Level{3}})
	f.Add(e.body[0], e.body[1])
	path := filepath.Join(testkit.MemDir(f), "file")
	f.Fuzz(func(t *testing.T, fields, levels []byte) {
		payload := (&block.Body{fields, levels}).Pack()
		for _, kind := range []block.Kind{cpusBlock, namesBlock, summaryBlock} {
			readAll(t, path, forge(kind, payload))
		}
	})
}

// Summaries that were made after the damage have a gap, and nothing else of it.
func TestOverviewsTellOfDamageBeforeTheSeal(t *testing.T) {
	for how, harm := range map[string]func([]byte) []byte{
		"torn":    func(data []byte) []byte { return data[:len(data)-10] },
		"flipped": func(data []byte) []byte { data[len(data)/2] ^= 1; return data },
	} {
		bubble(t, 1, func(t *testing.T, h *host) {
			h.tick.Interval = time.Minute
			began := time.Now()
			h.start()
			h.run(30)
			h.stop()
			h.reboot()
			path := slices.Collect(maps.Keys(h.files("disk")))[0]
			data, err := os.ReadFile(path)
			testkit.Must(t, err)
			testkit.Must(t, os.WriteFile(path, harm(data), 0o644))
			for range digestOf { // nor may a digest hide it
				h.start()
				h.stop()
			}
			time.Sleep(time.Hour + 25*time.Minute)
			h.start()
			h.run(10)
			want := h.onDisk().Notes
			for _, step := range tiers {
				o, err := h.reader().Overview(t.Context(), Period{began, began.Add(time.Hour)}, int(time.Hour/step))
				if testkit.Must(t, err); want.Lost != 1 || !reflect.DeepEqual(o.Notes, want) || !slices.ContainsFunc(o.Columns, func(s Summary) bool { return s.Covered > 0 }) {
					t.Errorf("%s, by %v: the notes are %+v, want %+v", how, step, o.Notes, want)
				}
			}
		})
	}
}

func TestATornTailIsNoLossOfWhatCameLater(t *testing.T) {
	// The next daemon's summaries may or may not fill the room that the torn block claims.
	for _, left := range []int{block.HeaderSize - 1, block.HeaderSize + 1, -1} {
		bubble(t, 8, func(t *testing.T, h *host) {
			h.start()
			h.run(300)
			h.kill()
			h.reboot()
			path := slices.Collect(maps.Keys(h.files("disk")))[0]
			data, err := os.ReadFile(path)
			testkit.Must(t, err)
			blocks := blocksOf(t, data)
			last := blocks[len(blocks)-1]
			testkit.Must(t, os.Truncate(path, int64(last.from+(last.to-last.from+left)%(last.to-last.from))))
			kept := h.onDisk()
			firstLost := h.all[len(kept.windows())].End

			time.Sleep(5 * time.Minute)
			restart := time.Now().Add(time.Second)
			h.start()
			h.run(300)
			if l := h.onDisk().Notes.Losses; len(l) != 1 || l[0].Since.After(firstLost) || !l[0].Holds(firstLost.Add(8*time.Second)) || l[0].Until.After(restart) {
				t.Errorf("with %d bytes left, the losses are %+v; want one from %v to %v at the latest", left, l, firstLost, restart)
			}
			if later := read(t, h.reader(), Period{restart, Always.Until}); later.Notes.Lost > 0 {
				t.Errorf("with %d bytes left, a later period has %+v", left, later.Notes)
			}
		})
	}
}
