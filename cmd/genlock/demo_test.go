package main

import (
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"genlock/internal/sim/cameras"
	"genlock/internal/sim/readback"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// showsLive demands a live picture from the player whose address follows some words.
func (p *process) showsLive(words string) *process {
	p.t.Helper()
	address := regexp.MustCompile(words + ` http(\S+)`).FindStringSubmatch(p.logs(words).stderr.String())[1]
	return p.until("a live picture", func() bool {
		socket, response, err := websocket.DefaultDialer.Dial("ws"+address+"api/v1/live", nil)
		if err != nil {
			return false
		}
		defer func() { _, _ = response.Body.Close(), socket.Close() }()
		_ = socket.SetReadDeadline(time.Now().Add(3 * time.Second))
		err = socket.WriteJSON(map[string]any{"id": 1, "camera": "good"})
		for kind := 0; err == nil && kind != websocket.BinaryMessage; {
			kind, _, err = socket.ReadMessage()
		}
		return err == nil
	})
}

func TestDemoStaysLiveOnATerminal(t *testing.T) {
	testkit.Slow(t)
	t.Parallel()
	p := newProcess(t, "demo", "--for", "5s").onTerminal(120).start()
	p.logs("Watch them live at").logs("good (sub)", "recording")
	p.showsLive("Watch live or play back at").signal(syscall.SIGINT).exits(0)
}

func TestRealTimeDemoShowsTheCorrection(t *testing.T) {
	testkit.Slow(t)
	dir := filepath.Join(t.TempDir(), "demo")
	p := genlock(t, "demo", "--for", "15s", "--dir", dir)
	p.showsLive("Watch them live at").exits(0)
	t.Log(p.stdout)
	if lines := p.stderr.Lines("level=INFO"); len(lines) > 0 {
		t.Errorf("routine lines bury the result: %q", lines)
	}
	for _, camera := range cameras.Presets() {
		rows := p.stdout.Lines(camera.Name+"  ", " ms")
		if len(rows) != 1 {
			t.Fatalf("%d rows for %s", len(rows), camera.Name)
		}
		var row []float64
		for _, cell := range strings.Fields(strings.ReplaceAll(rows[0], " ms", ""))[1:] {
			number, err := strconv.ParseFloat(cell, 64)
			if err != nil {
				t.Fatalf("%s: %v", camera.Name, err)
			}
			row = append(row, number)
		}
		if len(row) != 7 {
			t.Fatalf("%s has %d figures, want 7", camera.Name, len(row))
		}
		videoIn, videoMeasured, audioIn, audioMeasured, uncorrected, corrected := row[0], row[1], row[2], row[3], row[4],
			row[5]
		if videoIn != camera.VideoPPM || audioIn != camera.AudioPPM {
			t.Errorf("%s: drifts of %g and %g were put in, not %g and %g", camera.Name, camera.VideoPPM, camera.AudioPPM,
				videoIn, audioIn)
		}
		// Through jitter, a run this short says little about the rate.
		if testkit.Accuracy() && camera.Jitter == 0 &&
			max(math.Abs(videoMeasured-videoIn), math.Abs(audioMeasured-audioIn)) > 50 {
			t.Errorf("%s: the measured drift is far from what was put in", camera.Name)
		}
		got, err := readback.Read(t.Context(), dir, camera.Name, segment.Main)
		must(t, err)
		testkit.AimWithin(t, camera.Name, got.WorstError(), 5*time.Millisecond, got.WidestBound())
		if math.Abs(corrected-got.WorstError().Seconds()*1e3) > 0.01 || uncorrected < 50 {
			t.Errorf("%s: frames are %g ms off with correction and %g ms without", camera.Name, corrected, uncorrected)
		}
	}
	eaves, err := readback.Read(t.Context(), dir, cameras.Eaves, segment.Main)
	must(t, err)
	if len(p.stdout.Lines("eaves hides a delay")) != 1 || eaves.WorstError() > eaves.WidestBound() ||
		testkit.Accuracy() && eaves.WorstError() > 20*time.Millisecond {
		t.Errorf("the camera that hides its delay is %v off, and states %v", eaves.WorstError(), eaves.WidestBound())
	}
	genlock(t, "mark", "list", "--no-events", "--dir", dir).exits(0).prints("Doorbell")
	genlock(t, "mark", "list", "--kind", "Person", "--dir", dir).exits(0).prints("Person")
	testkit.Decodes(t, testkit.Files(t, dir, ".mp4")...)
}

func TestDemoLeavesAFolderInUseAlone(t *testing.T) {
	dir := filepath.Dir(writeConfig(t, ""))
	genlock(t, "demo", "--dir", dir).exits(2).logs("not empty")
	if entries, err := os.ReadDir(dir); err != nil || len(entries) != 1 {
		t.Errorf("the folder holds %v (%v)", entries, err)
	}
}
