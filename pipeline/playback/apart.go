package playback

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"syscall"

	"github.com/go-gst/go-gst/gst"

	"net"

	"genlock/internal/playback/replay"
	"genlock/internal/storage/segment"
)

// trialNiceness lets recording go first.
const trialNiceness = 10

// TryApart is replay.Try for a few frames of video, in a process of its own. A decoder's libraries would stay in a
// recorder's memory for good, and its crash would end the recording.
func TryApart(ctx context.Context, frames []replay.Packet) error {
	format := frames[0].Format
	decoder := format.Codec.Traits().Decoder
	if gst.Find(decoder) == nil {
		return fmt.Errorf("the GStreamer element %s is not installed", decoder)
	}
	header, err := segment.Header(format, nil)
	if err != nil {
		return fmt.Errorf("%w: %w", replay.ErrBadData, err)
	}
	const length, side = segment.VideoTimescale / 25, 16
	var entries []segment.Entry
	for i, f := range frames {
		at := int64(i * length)
		entries = append(entries, segment.Entry{Size: uint32(len(f.Data)), DTS: at, PTS: at, Duration: length, Key: f.Key})
	}
	file := &net.Buffers{header, segment.FragmentHeader(entries, nil)}
	for _, f := range frames {
		*file = append(*file, f.Data)
	}
	var pictures, complaints bytes.Buffer
	arguments := fmt.Sprintf("-q --no-fault fdsrc ! qtdemux ! %s ! videoscale ! videoconvert ! "+
		"video/x-raw,format=GRAY8,width=%d,height=%[2]d ! fdsink sync=false", decoder, side)
	command := exec.CommandContext(ctx, "gst-launch-1.0", strings.Fields(arguments)...)
	command.Stdin, command.Stdout, command.Stderr = file, &pictures, &complaints
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // Ctrl-C is not meant for it
	if err := command.Start(); err != nil {
		return err
	}
	_ = syscall.Setpriority(syscall.PRIO_PROCESS, command.Process.Pid, trialNiceness) // it may be lower already
	err = command.Wait()
	// Only an element's complaint, or a crash, says anything of the video.
	status, _ := command.ProcessState.Sys().(syscall.WaitStatus)
	crashed := status.Signaled() && status.Signal() != syscall.SIGKILL && status.Signal() != syscall.SIGTERM
	if ctx.Err() != nil || err != nil && !crashed && !strings.Contains(complaints.String(), "/GstPipeline:") {
		return errors.Join(ctx.Err(), err)
	}
	return replay.Shortfall(pictures.Len()/(side*side), len(frames))
}
