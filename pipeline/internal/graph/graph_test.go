package graph_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-gst/go-gst/gst"

	"genlock/internal/gst/gstc"
	"genlock/internal/testkit"
	"genlock/pipeline/internal/graph"
)

var must = testkit.Must

func open(t *testing.T, intercept func(gstc.Message) bool) *graph.Graph {
	t.Helper()
	g, err := graph.New(intercept)
	must(t, err)
	t.Cleanup(g.Close)
	return g
}

func TestChainRunsToItsEndAndTakesPropertiesAsValues(t *testing.T) {
	g, path := open(t, nil), filepath.Join(t.TempDir(), `a " ! b`)
	_, err := g.Chain("test",
		graph.Step{Factory: "fakesrc", Props: graph.Props{"num-buffers": 3, "sizemax": 5, "sizetype": graph.Text("fixed"),
			"filltype": graph.Text("zero")}},
		graph.Step{Description: "identity", In: true, Out: true},
		graph.Step{Factory: "filesink", Props: graph.Props{"location": path}})
	must(t, err)
	must(t, g.SetState(gst.StatePlaying))
	must(t, g.Wait(t.Context()))
	content, err := os.ReadFile(path)
	if err != nil || len(content) != 15 {
		t.Errorf("wrote %d bytes, want 15: %v", len(content), err)
	}
}

func TestDrainEndsAnEndlessSource(t *testing.T) {
	g := open(t, nil)
	_, err := g.Chain("test", graph.Step{Factory: "fakesrc"}, graph.Step{Factory: "fakesink"})
	must(t, err)
	must(t, g.SetState(gst.StatePlaying))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := g.Wait(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("the pipeline ended by itself: %v", err)
	}
	must(t, g.Drain())
}

func TestDrainEndsAPipelineThatIsStillPrerolling(t *testing.T) {
	g := open(t, nil)
	// The first sink holds its source's thread until the second has a buffer too.
	_, err := g.Chain("quick", graph.Step{Factory: "fakesrc"}, graph.Step{Factory: "fakesink"})
	must(t, err)
	_, err = g.Chain("slow", graph.Step{Factory: "fakesrc"},
		graph.Step{Description: "identity sleep-time=200000", In: true, Out: true}, graph.Step{Factory: "fakesink"})
	must(t, err)
	must(t, g.SetState(gst.StatePlaying))
	must(t, g.Drain())
}

func TestFirstErrorThatIsNotInterceptedEndsItWithNoPassword(t *testing.T) {
	g := open(t, func(m gstc.Message) bool { return m.Cause == gstc.CauseAudio })
	chain, err := g.Chain("test", graph.Step{Description: "filesrc location=rtsp://ann:hunter2@127.0.0.1/x", Out: true})
	must(t, err)
	e := graph.Raw(chain[0])
	e.Fail(gstc.CauseAudio, errors.New("intercepted"))
	e.Fail(gstc.CauseLogin, errors.New("hunter2 is wrong"))
	e.Fail(gstc.CauseDisk, errors.New("too late"))
	err = fmt.Errorf("door: %w", g.Err())
	if err.Error() != "door: xxxxx is wrong" || graph.CauseOf(err) != gstc.CauseLogin {
		t.Errorf("got %q with the cause %q", err, graph.CauseOf(err))
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for want, steps := range map[string][]graph.Step{
		"there is no GStreamer element nonesuch": {{Factory: "nonesuch"}},
		"there is no GStreamer element nothing":  {{Description: "identity ! nothing", In: true}},
		"cannot set colour of identity":          {{Factory: "identity", Props: graph.Props{"colour": 1}}},
		"which gives audio/x-raw, to test-1-capsfilter, which takes video/x-raw": {
			graph.Only("audio/x-raw"), graph.Only("video/x-raw"),
		},
	} {
		if _, err := open(t, nil).Chain("test", steps...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestLoadPluginsNamesABadFile(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "notes.txt"), []byte("text"), 0o600))
	must(t, graph.LoadPlugins([]string{dir}))
	must(t, os.WriteFile(filepath.Join(dir, "bad.so"), []byte("text"), 0o600))
	if err := graph.LoadPlugins([]string{dir}); err == nil || !strings.Contains(err.Error(), "bad.so") {
		t.Errorf("got %v", err)
	}
}
