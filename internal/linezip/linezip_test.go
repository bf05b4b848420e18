package linezip

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"

	fastgzip "github.com/klauspost/compress/gzip"

	"github.com/cpstatd/cpstatd/internal/testenv"
)

func roundTrip(t *testing.T, text []byte) {
	t.Helper()
	packed, kept := bytes.CutPrefix(Append([]byte("kept"), text), []byte("kept"))
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil || !kept {
		t.Fatalf("error %v; what dst held was kept: %v", err, kept)
	}
	if got, err := io.ReadAll(r); err != nil || !bytes.Equal(got, text) {
		t.Fatalf("%.200q came back as %.200q: %v", text, got, err)
	}
}

func page() (text []byte) {
	random := rand.New(rand.NewPCG(1, 2))
	for cpu := range 256 {
		for mode := range strings.FieldsSeq("user nice system idle iowait irq softirq steal") {
			text = fmt.Appendf(text, "node_cpu_seconds_total{cpu=\"%d\",mode=%q} %.2f\n", cpu, mode, 1e5*random.ExpFloat64())
		}
	}
	return text
}

func FuzzRoundTrip(f *testing.F) {
	var everyByte []byte
	for c := range 256 {
		everyByte = append(everyByte, byte(c))
	}
	for _, text := range []string{"", "\n", "\n\n\n\n\n\n", "no newline", "abcd 1\nabcd 1\nabcd 1", "# HELP a b c\n# HELP a b d\n", string(everyByte)} {
		f.Add([]byte(text))
	}
	f.Add(page()[:1000])
	f.Fuzz(roundTrip)
}

func TestEveryLength(t *testing.T) {
	var text []byte
	for n := range maxMatch + 20 {
		run := strings.Repeat("x", n)
		text = fmt.Appendf(text, "%sa\n%sb\n1%s} 1\n2%s} 2\n3 %s\n4 %s\n5abcdefg %s\n6abcdefg %s\n", run, run, run, run, run, run, run, run)
	}
	roundTrip(t, text)
}

func TestEveryKindOfDistance(t *testing.T) {
	for power := 4; power <= window; power *= 2 {
		for _, around := range []int{power, power + power/2} {
			for gap := max(around-16, 0); gap <= around+2; gap++ {
				filler := strings.Repeat("\xff", gap)
				roundTrip(t, []byte("\nabcde"+filler+"\nabcde"))
				roundTrip(t, []byte("\n1abcdefgh "+filler+"\n2abcdefgh "))
				roundTrip(t, []byte("\n1abcde\n2"+filler+"abcde"))
			}
		}
	}
}

func TestNoCodeIsTooLong(t *testing.T) {
	for s, c := range append(fixedCodes().symbols[:], fixedCodes().distances[:]...) {
		if c.length < 1 || c.length > 15 {
			t.Errorf("symbol %d has %d bits", s, c.length)
		}
	}
}

func TestAnotherDecoderAgrees(t *testing.T) {
	cmd := exec.Command(testenv.Need(t, "gzip"), "-d")
	cmd.Stdin = bytes.NewReader(Append(nil, page()))
	if got, err := cmd.Output(); err != nil || !bytes.Equal(got, page()) {
		t.Errorf("gzip -d gave %d bytes: %v", len(got), err)
	}
}

// general compresses as the library does at its fastest.
func general() func(dst, text []byte) []byte {
	w, _ := fastgzip.NewWriterLevel(nil, fastgzip.BestSpeed)
	return func(dst, text []byte) []byte {
		out := bytes.NewBuffer(dst)
		w.Reset(out)
		_, _ = w.Write(text)
		w.Close()
		return out.Bytes()
	}
}

func TestAPageIsAboutAsSmall(t *testing.T) {
	if ours, theirs := len(Append(nil, page())), len(general()(nil, page())); ours > theirs*11/10 {
		t.Errorf("%d bytes, against the library's %d", ours, theirs)
	}
}

func BenchmarkPage(b *testing.B) {
	text := page()
	for name, compress := range map[string]func(dst, text []byte) []byte{"linezip": Append, "klauspost": general()} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			var out []byte
			for b.Loop() {
				out = compress(out[:0], text)
			}
			b.ReportMetric(float64(len(out)), "bytes")
		})
	}
}
