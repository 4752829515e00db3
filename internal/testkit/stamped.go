package testkit

import (
	"context"
	"encoding/json"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"
)

// Stamped is a buffer that stock GStreamer has given a reference timestamp.
type Stamped struct {
	At time.Time
	// Data is the buffer's, if it is raw video.
	Data []byte
}

// stampsScript exists because gst-launch does not print the values of metadata.
const stampsScript = `
import base64, datetime, json, sys, gi
gi.require_version("Gst", "1.0")
from gi.repository import Gst
Gst.init(None)
pipeline = Gst.parse_launch(sys.argv[2] + " ! appsink name=sink sync=false")
pipeline.set_state(Gst.State.PLAYING)
count = 0
while (count < int(sys.argv[1]) or sys.argv[1] == "0") and (sample := pipeline.get_by_name("sink").emit("pull-sample")):
    buffer = sample.get_buffer()
    meta, unix_epoch = buffer.get_reference_timestamp_meta(None), 2208988800 * 10**9
    # rtponvifparse puts the NTP time in the buffer's own timestamp.
    if meta or unix_epoch < buffer.pts < Gst.CLOCK_TIME_NONE:
        count += 1
        ns = (meta.timestamp if meta else buffer.pts) % unix_epoch
        at = datetime.datetime.fromtimestamp(ns / 1e9, datetime.timezone.utc).isoformat()
        raw = "x-raw" in sample.get_caps().to_string()
        print(json.dumps({"At": at, "Data": base64.b64encode(buffer.extract_dup(0, buffer.get_size() * raw)).decode()}))
pipeline.set_state(Gst.State.NULL)
`

// ReferenceTimestamps runs a pipeline until so many buffers have had a reference timestamp, or with 0 to its end.
func ReferenceTimestamps(t testing.TB, count int, pipeline string) (all []Stamped) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	var complaints strings.Builder
	command := exec.CommandContext(ctx, "/usr/bin/python3", "-c", stampsScript, strconv.Itoa(count), pipeline)
	command.Stderr = &complaints
	out, err := command.Output()
	if err != nil || len(out) == 0 {
		t.Fatalf("%s gives no reference timestamps: %v\n%s", pipeline, err, &complaints)
	}
	for line := range strings.Lines(string(out)) {
		var s Stamped
		Must(t, json.Unmarshal([]byte(line), &s))
		all = append(all, s)
	}
	return all
}
