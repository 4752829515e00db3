package alert

import (
	"testing"
	"time"

	"genlock/internal/monitor/status"
)

func TestTheHeartbeatStopsWhenFootageIsNotKept(t *testing.T) {
	fine := status.Stream{State: status.Recording, Frames: 100, LastWriteAge: 1}
	with := func(s status.Stream) status.Report { return status.Report{Streams: []status.Stream{fine, s}} }
	if !isWell(with(fine), time.Minute) {
		t.Error("a recorder with no trouble is not well")
	}
	for name, r := range map[string]status.Report{
		"stopped":     with(status.Stream{State: status.Down, Frames: 100, LastWriteAge: 61}),
		"never began": with(status.Stream{State: status.Down, LastWriteAge: 1}),
		"undecodable": with(status.Stream{State: status.Undecodable, Frames: 100, Undecodable: "noise"}),
		"disk":        {DiskProblem: "full"},
		"bucket":      {Bucket: &status.Bucket{ProblemFor: 61}},
		"cluster":     {Cluster: &status.Cluster{Unrecorded: []status.Unrecorded{{For: 61}}}},
	} {
		if isWell(r, time.Minute) {
			t.Errorf("%s counts as well", name)
		}
	}
}
