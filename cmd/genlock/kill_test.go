package main

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/url"
	"sync"
	"syscall"
	"testing"
	"time"

	"genlock/internal/sim/cameras"
	"genlock/internal/sim/readback"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// playWatcher is given what a client sends, and says when that asks the camera to play.
type playWatcher chan time.Time

func (w playWatcher) Write(p []byte) (int, error) {
	if bytes.HasPrefix(p, []byte("PLAY ")) && len(w) == 0 {
		w <- time.Now()
	}
	return len(p), nil
}

// watchPlay passes one connection on to a camera. It returns the URL to use in place of the camera's.
func watchPlay(t *testing.T, camera string) (string, playWatcher) {
	t.Helper()
	address, err := url.Parse(camera)
	must(t, err)
	server, err := net.Dial("tcp", address.Host)
	must(t, err)
	t.Cleanup(func() { _ = server.Close() })
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	played := make(playWatcher, 1)
	go func() {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		defer func() { _ = client.Close() }()
		go func() { _, _ = io.Copy(client, server) }()
		_, _ = io.Copy(server, io.TeeReader(client, played))
	}()
	address.Host = listener.Addr().String()
	return address.String(), played
}

// lossOfAKill kills a recorder some time after its camera has begun to send, and returns for how long before that
// nothing it sent is on the disk.
func lossOfAKill(t *testing.T, camera string, after time.Duration) time.Duration {
	t.Helper()
	address, played := watchPlay(t, camera)
	dir := t.TempDir()
	config := writeConfig(t, fmt.Sprintf("[storage]\ndir = %q\n[[camera]]\nname = \"door\"\nurl = %q\n", dir, address))
	p := genlock(t, "record", "--config", config).until("PLAY", func() bool { return len(played) > 0 })
	began := <-played
	time.Sleep(time.Until(began.Add(after)))
	killed := time.Now()
	<-p.signal(syscall.SIGKILL).ended

	genlock(t, "verify", "--dir", dir, "--repair").exits(0)
	if len(testkit.Files(t, dir, ".mp4")) == 0 {
		return killed.Sub(began)
	}
	got, err := readback.Read(t.Context(), dir, "door", segment.Main)
	must(t, err)
	if got.Missing() > 0 {
		t.Errorf("%d frames are missing in between", got.Missing())
	}
	first, last := got.Frames[0], got.Frames[len(got.Frames)-1]
	testkit.Aim(t, "the first frame was sent after", max(0, first.Sent.Sub(began)), time.Second)
	return killed.Sub(last.Sent)
}

// A recorder's start takes much of a core. So this test is not parallel, and starts its recorders one by one.
func TestRealTimeAKillInTheFirstSecondsLosesAtMostTwo(t *testing.T) {
	server := testkit.Serve(t,
		cameras.Camera{Name: "reports", GOP: 10}, cameras.Camera{Name: "none", GOP: 10, Reports: cameras.ReportsNone})
	var recorders sync.WaitGroup
	for _, from := range []time.Duration{6 * time.Second, 3 * time.Second, 0} {
		for _, camera := range []string{"reports", "none"} {
			recorders.Go(func() {
				t.Run(camera, func(t *testing.T) {
					after := from + rand.N(3*time.Second)
					testkit.Aim(t, fmt.Sprint("a kill after ", after, " loses"), lossOfAKill(t, server.URL(camera), after),
						2*time.Second)
				})
			})
			time.Sleep(700 * time.Millisecond)
		}
	}
	recorders.Wait()
}
