package main

import (
	"io"
	"net"
	"os"
	"reflect"
	"testing"
	"testing/synctest"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEachCameraGetsItsOwnCommand(t *testing.T) {
	got, err := each("copy URL FILE")([]string{"a", "b"}, "dir")
	if err != nil || !reflect.DeepEqual(got, [][]string{{"copy", "a", "dir/cam0"}, {"copy", "b", "dir/cam1"}}) {
		t.Errorf("got %q: %v", got, err)
	}
}

func TestBareCopyCountsTheFramesThatTheLoadSends(t *testing.T) {
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		// A frame has two packets, whose bytes look like the start of another.
		frame := [][]byte{[]byte("$\x00\x00\x02\x80\xff"), []byte("$")}
		tracks := [2]*loop{
			{frames: [][][]byte{frame}, rate: 90000, ticks: 90000 / fps},
			{frames: [][][]byte{frame[:1]}, rate: audioRate, ticks: 1024},
		}
		camera, recorder := net.Pipe()
		go play(camera, tracks, 0)
		first := make([]byte, 1)
		_, err := recorder.Read(first)
		must(t, err)
		time.AfterFunc(10*time.Second+20*time.Millisecond, func() { _ = camera.Close() })
		rest, err := io.ReadAll(recorder)
		must(t, err)
		must(t, os.WriteFile(output(dir, 0), append(first, rest...), 0o600))
		time.Sleep(time.Second) // for the camera to notice
	})
	frames, err := copiedFrames(dir, 0)
	if err != nil || frames != 10*fps+1 {
		t.Errorf("%d frames in 10 s: %v", frames, err)
	}
	if _, err := copiedFrames(dir, 1); err == nil {
		t.Error("a camera with no file gives no error")
	}
}
