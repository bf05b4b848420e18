package governor

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"reflect"
	"time"

	"github.com/cpstatd/cpstatd/governor/internal/cpufreq"
	"github.com/cpstatd/cpstatd/governor/internal/folder"
)

// liveRun is the outlet that changes the machine.
type liveRun struct {
	*cpufreq.Machine
	dir *folder.Folder
	log *slog.Logger

	published *Status
	answering bool // a request has been read, and is removed once the status shows it
}

func (r *liveRun) changed(_ time.Time, g *group) error {
	r.log.Debug(g.String())
	return nil
}

func (r *liveRun) request() (req request, ok bool) {
	path := r.dir.Path(requestFile)
	err := folder.Read(path, &req)
	if errors.Is(err, fs.ErrNotExist) {
		return req, false
	}
	if err == nil {
		err = req.validate()
	}
	if err != nil {
		if os.Remove(path) == nil { // or else it would be logged at every window
			r.log.Warn("Ignoring a request", "file", path, "err", err)
		}
		return req, false
	}
	r.answering = true
	return req, true
}

// publish ends the governor if it fails: one that cannot write to its folder
// cannot save a policy that comes online, nor be seen to be running.
func (r *liveRun) publish(s *Status) error {
	if !reflect.DeepEqual(s, r.published) {
		if err := folder.Publish(r.dir, statusFile, s); err != nil {
			return fmt.Errorf("publish the status: %w", err)
		}
		r.published = s
	}
	if r.answering {
		r.answering = false
		os.Remove(r.dir.Path(requestFile)) // Set may have withdrawn it
	}
	return nil
}

// dryRun is the outlet that only prints.
type dryRun struct {
	out      io.Writer
	sysfs    string
	policies []cpufreq.Info
}

func (r *dryRun) Check(bool)                                 { r.policies, _ = cpufreq.Survey(r.sysfs) }
func (r *dryRun) Policies(dst []cpufreq.Info) []cpufreq.Info { return append(dst, r.policies...) }
func (*dryRun) Set(func(int) int)                            {}
func (*dryRun) request() (request, bool)                     { return request{}, false }
func (*dryRun) publish(*Status) error                        { return nil }

func (r *dryRun) changed(now time.Time, g *group) error {
	_, err := fmt.Fprintln(r.out, now.Format("15:04:05.000"), g)
	return err
}
