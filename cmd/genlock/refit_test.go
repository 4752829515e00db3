package main

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/testkit"
)

func TestRefitAppliesTheOffsetInTheConfig(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	truth := testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 28 * time.Second}.Record(t, dir)
	before := truth.Check(t, dir)
	config := writeConfig(t, fmt.Sprintf("[storage]\ndir = %q\n[[camera]]\nname = \"door\"\nurl = \"rtsp://%s/\"\n"+
		"video_offset = \"78ms\"\n", dir, testkit.RefusingAddress(t)))
	refit := func(more ...string) *process {
		return genlock(t, append([]string{"retime", "--refit", "--config", config}, more...)...).exits(0)
	}

	shown := refit("--dry-run").logs("nothing was changed")
	planned := printed[[]archive.Refit](refit("--dry-run", "--json"))
	if len(shown.stdout.Lines("door", "-78.", " ms")) != 3 || !reflect.DeepEqual(truth.Check(t, dir), before) {
		t.Error("a dry run does not show three moves, or has changed the files")
	}
	if done := printed[[]archive.Refit](refit("--json")); !reflect.DeepEqual(done, planned) {
		t.Errorf("planned %+v\nand did %+v", planned, done)
	}
	after := truth.Check(t, dir)
	listed := printed[[]index.Segment](genlock(t, "ls", "--config", config, "--json").exits(0))
	for i, s := range after {
		if (s.Video[0]+78*time.Millisecond).Abs() > time.Millisecond || s.Audio[0].Abs() > time.Millisecond ||
			listed[i].Path != s.Path {
			t.Errorf("the picture is %v late and the sound %v, in %+v", s.Video[0], s.Audio[0], listed[i])
		}
	}

	refit().logs("no segment needs re-dating")
	if len(listed) != 3 || !reflect.DeepEqual(truth.Check(t, dir), after) {
		t.Error("a second refit has changed the files")
	}
	genlock(t, "retime", "--refit", "--shift", "1s", "--config", config).exits(2).logs("not both")
	genlock(t, "retime", "--refit", "--camera", "yard", "--config", config).exits(1).logs(`no footage of "yard"`)
}
