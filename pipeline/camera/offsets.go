package camera

import (
	"context"
	"time"

	"genlock/internal/clock/calibration"
	"genlock/internal/wait"
)

// offsetsInterval is how often a camera looks for what `genlock calibrate --save` has stored.
const offsetsInterval = 2 * time.Second

// offsetsReader gives a camera's clock the offsets that are stored for it.
type offsetsReader struct {
	*Camera
	offsets calibration.Offsets
	failure string
}

// followOffsets takes up the stored offsets now, and then whenever they change.
func (c *Camera) followOffsets(ctx context.Context) {
	r := &offsetsReader{Camera: c}
	r.read()
	// Nothing waits for this goroutine, since a disk that has stalled may hold it up.
	go func() {
		for wait.Sleep(ctx, offsetsInterval) {
			r.read()
		}
	}()
}

func (r *offsetsReader) read() {
	offsets, err := calibration.LoadOffsets(r.host.Writer.Dir, r.config.Name)
	if err != nil {
		if err.Error() != r.failure {
			r.log.Warn("cannot read the measured offsets; run genlock calibrate --save again", "cause", err)
		}
		r.failure = err.Error()
		return
	}
	r.failure = ""
	r.confirmedUS.Store(offsets.VideoHistory.ConfirmedUS)
	if offsets.Video == r.offsets.Video && offsets.Audio == r.offsets.Audio {
		return
	}
	r.offsets = offsets
	r.shared.Clock.SetMeasurements(offsets.For)
	r.log.Info("taking up the measured offsets", "video", offsets.Video.Offset, "audio", offsets.Audio.Offset)
}
