package report

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"genlock/internal/lab"
	"genlock/internal/lab/pcap"
	"genlock/internal/lab/trace"
	"genlock/internal/wait"
)

// interimEvery is how often a long run writes its report.
const interimEvery = 3 * time.Minute

// Run feeds a lab, shows how it is getting on, and keeps a trace.
type Run struct {
	Console Console
	Log     *slog.Logger
	// TracePath, if set, is where the observations are written.
	TracePath string
	// Cameras, if any are named, are the only ones that are taken from a file.
	Cameras []string
	// HostPPM is that of lab.Lab.
	HostPPM *float64
	// Interim, if set, is given the report so far every few minutes of a live run.
	Interim func(*lab.Report)

	// mu guards the writer.
	mu     sync.Mutex
	lab    *lab.Lab
	file   *os.File
	writer *trace.Writer
	err    error
}

func (r *Run) begin(reference trace.Reference, cameras ...string) {
	r.lab = lab.New(reference, cameras...)
	r.lab.HostPPM = r.HostPPM
	if r.TracePath == "" {
		return
	}
	// A trace may have taken days, and may be what is being read.
	r.file, r.err = os.OpenFile(r.TracePath, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(r.err, os.ErrExist) {
		r.err = fmt.Errorf("%s holds an earlier measurement; choose another folder", r.TracePath)
	} else if r.err == nil {
		r.writer = trace.NewWriter(r.file, reference)
	}
}

func (r *Run) add(o trace.Observation) {
	if o.Camera != "" && r.Cameras != nil && !slices.Contains(r.Cameras, o.Camera) {
		return
	}
	r.lab.Add(o)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.writer != nil {
		r.writer.Add(o)
	}
}

// checkpoint puts on the disk what a power cut would otherwise take.
func (r *Run) checkpoint(report *lab.Report) {
	r.mu.Lock()
	if r.writer != nil {
		_ = r.writer.Flush() // it keeps its error for the end
	}
	r.mu.Unlock()
	if r.Interim != nil {
		r.Interim(report)
	}
}

func (r *Run) end() *lab.Report {
	if r.writer != nil {
		if err := errors.Join(r.writer.Flush(), r.file.Close()); err != nil {
			r.Log.Error("the trace is not complete", "cause", err)
		}
	}
	return r.lab.Finish()
}

// Live measures cameras for a length of time or to a precision, whichever is
// not zero and comes first, or until the context ends.
func (r *Run) Live(
	ctx context.Context, cameras []lab.Subject, raw bool, length time.Duration, precision float64,
) (*lab.Report, error) {
	var names []string
	for _, c := range cameras {
		names = append(names, c.Name)
	}
	r.begin(lab.HostReference(raw), names...)
	if r.err != nil {
		return nil, r.err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if length > 0 {
		defer time.AfterFunc(length, stop).Stop()
	}
	started := time.Now()
	var watcher sync.WaitGroup
	watcher.Go(func() { r.watch(ctx, stop, started, length, precision) })
	lab.Observe(ctx, cameras, raw, r.add)
	stop()
	watcher.Wait()
	return r.end(), nil
}

func (r *Run) watch(ctx context.Context, stop func(), started time.Time, length time.Duration, precision float64) {
	var mu sync.Mutex
	var shown string
	defer r.Console.Show(func(w io.Writer) {
		mu.Lock()
		defer mu.Unlock()
		_, _ = io.WriteString(w, shown)
	})()
	for n, saved := 0, started; ctx.Err() == nil; n++ {
		report, elapsed := r.lab.Report(), time.Since(started).Round(time.Second)
		var text strings.Builder
		WriteLive(&text, report)
		fmt.Fprintf(&text, "%v%s%s; Ctrl-C ends it with a report\n", elapsed, when(length > 0, " of %v", length),
			when(precision > 0, ", until ±%g ppm", precision))
		mu.Lock()
		shown = text.String()
		mu.Unlock()
		if n%15 == 14 && !r.Console.IsTerminal() {
			r.Log.Info("measuring", "elapsed", elapsed, "ppm_ci95", fmt.Sprintf("%.3g", report.Precision()))
		}
		if report.Precision() <= precision && precision > 0 {
			stop()
		}
		if time.Since(saved) >= interimEvery {
			saved = time.Now()
			r.checkpoint(report)
		}
		wait.Sleep(ctx, time.Second)
	}
}

// counter reports how much of a file has been read, and ends it with the context.
type counter struct {
	ctx        context.Context
	file       io.Reader
	read, size int64
	progress   func(float64)
}

func (c *counter) Read(p []byte) (int, error) {
	if c.ctx.Err() != nil {
		return 0, io.EOF
	}
	n, err := c.file.Read(p)
	c.read += int64(n)
	c.progress(min(1, float64(c.read)/float64(max(c.size, 1))))
	return n, err
}

// File analyses a trace or a capture, as far as it gets before the context ends.
func (r *Run) File(ctx context.Context, path string, progress func(float64)) (*lab.Report, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	in := bufio.NewReaderSize(&counter{ctx: ctx, file: file, size: info.Size(), progress: progress}, 256<<10)
	switch start, _ := in.Peek(len(trace.Magic)); {
	case bytes.HasPrefix(start, []byte(trace.Magic)):
		r.TracePath = ""
		err = trace.Read(in, func(reference trace.Reference) { r.begin(reference) }, r.add)
	case pcap.Is(start):
		r.begin(pcap.Reference)
		if r.err == nil {
			err = pcap.Read(ctx, in, r.add)
		}
	default:
		err = errors.New("it is not a genlock trace, a pcap or a pcapng file")
	}
	if err = cmp.Or(r.err, err); err != nil {
		if r.file != nil {
			_, _ = r.file.Close(), os.Remove(r.TracePath)
		}
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	report := r.end()
	for _, name := range r.Cameras {
		if !slices.Contains(report.Names(), name) {
			return nil, fmt.Errorf("%s holds no camera %q", path, name)
		}
	}
	if len(report.Cameras) == 0 {
		return nil, fmt.Errorf("%s holds no camera", path)
	}
	return report, nil
}

// Console is where a run shows its progress.
type Console interface {
	// Show has draw called for each redraw, until stop is called.
	Show(draw func(io.Writer)) (stop func())
	IsTerminal() bool
}
