// Command bench measures what it costs to record the same cameras with genlock
// and with others. This process serves the cameras, and is not counted.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

var (
	cameras = flag.Int("cameras", 16, "number of cameras")
	size    = flag.String("size", "1920x1080", "size of the picture")
	bitrate = flag.Int("bitrate", 4_000_000, "bit rate of the video")
	warmUp  = flag.Duration("warm-up", 12*time.Second, "how long each recorder runs before it is measured")
	length  = flag.Duration("for", 30*time.Second, "how long each recorder is measured")
	only    = flag.String("only", "",
		"measure only these, with commas: ffmpeg, gst-launch, bare-copy, genlock, genlock-drifting, genlock-g711, "+
			"genlock-resample, genlock-restream, genlock-live")
	transport  = flag.String("transport", "", "measure only over this: tcp or udp")
	binaryPath = flag.String("bin", "bin/genlock", "the genlock to measure")
	cold       = flag.Bool("cold", false, "drop that genlock from the page cache before each run, as a boot does")
	copyTo     = flag.String("copy-to", "", "be the bare copy, of the URLs given, into this folder")
)

// afterHangUp is how long the peak of memory is watched once all cameras have hung up together.
const afterHangUp = 12 * time.Second

// usage is that of all of a recorder's processes.
type usage struct {
	cpu time.Duration
	// MiB: in all, with shared pages divided among their users, and without pages of files.
	resident, shared, anonymous float64
	// peak is the most that was ever resident, in MiB.
	peak              float64
	threads           int
	percent, minShare float64
}

func main() {
	flag.Parse()
	if *copyTo != "" {
		log.Fatal(bareCopy(flag.Args(), *copyTo, *transport == "udp"))
	}
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	l, err := newLoad(*size, *bitrate)
	if err != nil {
		return fmt.Errorf("cannot make the load with ffmpeg: %w", err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	go l.serve(listener)
	results, failures := map[string]usage{}, error(nil)
	chosen := slices.DeleteFunc(recorders, func(r recorder) bool {
		return *only != "" && !slices.Contains(strings.Split(*only, ","), r.name) ||
			*transport != "" && r.transport != *transport
	})
	for _, r := range chosen {
		log.Printf("measuring %s over %s", r.name, r.transport)
		if results[r.name+r.transport], err = measure(r, r.fleet.urls(listener.Addr()), l); err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s over %s: %w", r.name, r.transport, err))
		}
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Printf("%d simulated cameras, %s at %.1f Mbit/s\n", *cameras, *size, float64(*bitrate)/1e6)
	fmt.Fprintln(table, "recorder\tover\tCPU, % of a core\tof the bare copy's\tpeak RSS, MiB\tsteady RSS\tPSS\t"+
		"anonymous\tthreads\tframes\t")
	for _, r := range chosen {
		u, ratio := results[r.name+r.transport], "-"
		if bare := results["bare-copy"+r.transport]; bare.percent > 0 {
			ratio = fmt.Sprintf("%.2f", u.percent/bare.percent)
		}
		fmt.Fprintf(table, "%s\t%s\t%.1f\t%s\t%.0f\t%.0f\t%.0f\t%.0f\t%d\t%.0f%%\t\n", r.name, r.transport, u.percent,
			ratio, u.peak, u.resident, u.shared, u.anonymous, u.threads, 100*u.minShare)
	}
	return errors.Join(table.Flush(), failures)
}

func measure(r recorder, urls []string, l *load) (u usage, err error) {
	dir, err := os.MkdirTemp("", "genlock-bench")
	if err != nil {
		return u, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	commands, err := r.commands(urls, dir)
	if *cold {
		err = errors.Join(err, dropFromCache(*binaryPath))
	}
	var processes []*exec.Cmd
	for i := 0; i < len(commands) && err == nil; i++ {
		p := exec.Command(commands[i][0], commands[i][1:]...)
		err = p.Start()
		if err == nil {
			processes = append(processes, p)
		}
	}
	started := time.Now()
	if err == nil {
		ctx, stop := context.WithCancel(context.Background())
		var clients errgroup.Group
		if r.watch != nil {
			clients.Go(func() error { return r.watch(ctx) })
		}
		u, err = watch(processes)
		stop()
		err = errors.Join(err, clients.Wait())
	}
	ran := time.Since(started)
	// The others end when their camera hangs up.
	if err == nil && strings.HasPrefix(r.name, "genlock") {
		l.hangUp()
		time.Sleep(afterHangUp)
		var later usage
		later, err = read(processes)
		u.peak = later.peak
	}
	for _, p := range processes {
		_ = p.Process.Signal(os.Interrupt)
		defer time.AfterFunc(15*time.Second, func() { _ = p.Process.Kill() }).Stop()
	}
	for _, p := range processes {
		_ = p.Wait() // the frames tell how it went
	}
	// A camera starts within a second, and a recorder may miss its first key frame.
	const startUp = 4 * time.Second
	u.minShare = 1
	for i := 0; i < len(urls) && err == nil; i++ {
		var frames int
		frames, err = r.frames(dir, i)
		u.minShare = min(u.minShare, float64(frames)/fps/(ran-startUp).Seconds())
		if err == nil && u.minShare < 1 {
			err = fmt.Errorf("camera %d has only %d frames in %v", i, frames, ran)
		}
	}
	return u, err
}

// dropFromCache matters to the resident memory. Linux maps the cache of a file that has just been written in pieces of
// up to 2 MiB, so nearly all of a program that has just been built counts, whether it is used or not.
func dropFromCache(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED), file.Close())
}

func watch(processes []*exec.Cmd) (usage, error) {
	time.Sleep(*warmUp)
	before, err := read(processes)
	began := time.Now()
	time.Sleep(*length)
	after, laterErr := read(processes)
	after.percent = 100 * float64(after.cpu-before.cpu) / float64(time.Since(began))
	return after, errors.Join(err, laterErr)
}

func read(processes []*exec.Cmd) (u usage, err error) {
	for _, p := range processes {
		// This is the clock that clock_getcpuclockid names: user and system time, in ns.
		var cpu unix.Timespec
		proc, err := procfs.NewProc(p.Process.Pid)
		if err = errors.Join(err, unix.ClockGettime(int32(^p.Process.Pid<<3|2), &cpu)); err != nil {
			return u, err
		}
		stat, err := proc.Stat()
		memory, memoryErr := proc.ProcSMapsRollup()
		status, statusErr := proc.NewStatus()
		if err = errors.Join(err, memoryErr, statusErr); err != nil {
			return u, err
		}
		u.peak += float64(status.VmHWM) / (1 << 20)
		u.cpu, u.threads = u.cpu+time.Duration(cpu.Nano()), u.threads+stat.NumThreads
		u.resident, u.shared = u.resident+float64(memory.Rss)/(1<<20), u.shared+float64(memory.Pss)/(1<<20)
		u.anonymous += float64(memory.Anonymous) / (1 << 20)
	}
	return u, nil
}
