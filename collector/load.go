package collector

import (
	"bytes"
	"fmt"
	"math"
	"path/filepath"
	"strconv"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/host/kfile"
)

// fileReader reads a slow source that is one file.
func fileReader[T any](file *kfile.File, parse func([]byte, *round) (T, error)) reader[T] {
	return reader[T]{close: file.Close, read: func(r *round) (v T, err error) {
		text, err := file.Read()
		if err != nil {
			return v, err
		}
		if v, err = parse(text, r); err != nil {
			err = fmt.Errorf("%v: %w", file, err)
		}
		return v, err
	}}
}

func loadReader(procfs string) reader[cpstat.Load] {
	return fileReader(kfile.NewWhole(filepath.Join(procfs, "loadavg")), func(text []byte, _ *round) (cpstat.Load, error) {
		return parseLoad(text)
	})
}

func parseLoad(text []byte) (load cpstat.Load, err error) {
	line, _ := cutLine(text)
	for i := range load {
		var ok bool
		if load[i], ok = parseAverage(line.next()); !ok {
			return load, fmt.Errorf("%q does not begin with three load averages", excerpt(text))
		}
	}
	return load, nil
}

func parseAverage(field []byte) (float64, bool) {
	v, err := strconv.ParseFloat(string(field), 64)
	return v, err == nil && v >= 0 && !math.IsInf(v, 0)
}

// pressure is CPU pressure, with the state behind its repaired total.
type pressure struct {
	cpstat.Pressure
	total ratchet
	fell  bool // the total is held, so this reading gives no rate
}

func pressureReader(procfs string, total ratchet) reader[pressure] {
	return fileReader(kfile.NewWhole(filepath.Join(procfs, "pressure/cpu")), func(text []byte, r *round) (pressure, error) {
		p, err := parsePressure(text)
		fell := p.Total < total.mark
		if err == nil {
			p.Total = total.step(p.Total, &r.repairs)
		}
		return pressure{p, total, fell}, err
	})
}

// parsePressure reads the "some" line. For CPUs the "full" line is missing or zero.
func parsePressure(text []byte) (p cpstat.Pressure, err error) {
	for rest := text; len(rest) > 0; {
		var line fields
		if line, rest = cutLine(rest); string(line.next()) != "some" {
			continue
		}
		value := func(key string) []byte {
			if v, found := bytes.CutPrefix(line.next(), []byte(key)); found {
				return v
			}
			return nil
		}
		var ok [4]bool
		p.Avg10, ok[0] = parseAverage(value("avg10="))
		p.Avg60, ok[1] = parseAverage(value("avg60="))
		p.Avg300, ok[2] = parseAverage(value("avg300="))
		p.Total, ok[3] = parseUint(value("total="))
		if ok == [4]bool{true, true, true, true} {
			return p, nil
		}
	}
	return cpstat.Pressure{}, fmt.Errorf(`%q has no whole "some" line`, excerpt(text))
}
