package status

import (
	"cmp"
	"fmt"
	"time"
)

// Troubles says what is wrong with a recorder, in a line each. A stream may write nothing for so long.
func Troubles(r Report, downAfter time.Duration) (lines []string) {
	add := func(subject, text string) {
		if text != "" {
			lines = append(lines, subject+": "+text)
		}
	}
	add("Disk trouble", r.DiskProblem)
	add("Plugin trouble", r.PluginProblem)
	add("Bucket trouble", cmp.Or(r.Bucket, &Bucket{}).Problem)
	for _, node := range cmp.Or(r.Cluster, &Cluster{}).Nodes {
		if node.Error != "" {
			add("Node "+node.Name+" does not answer", node.Error)
		}
		for _, problem := range node.Problems {
			add("Node "+node.Name, problem)
		}
	}
	for _, s := range r.Streams {
		label := Label(s.Camera, s.Stream)
		switch {
		case s.State == Down:
			add(label+" is down", cmp.Or(s.LastError, "the cause is not known"))
		case s.State == Undecodable:
			add(label+" does not play", s.Undecodable)
		case s.Stopped(downAfter):
			add(label, fmt.Sprintf("nothing has reached the disk for %.0f s", s.LastWriteAge))
		case s.Sound != nil && s.Sound.Missing:
			add(label+" has no sound", s.Sound.Cause)
		case s.Events != nil && s.Events.Problem != "":
			add(label+" has no events", s.Events.Problem)
		case s.Time != nil && s.Time.Constant().Stale:
			add(label, s.Time.Track("video").Advice())
		}
	}
	return lines
}
