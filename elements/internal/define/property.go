package define

import (
	"math"
	"time"

	"github.com/go-gst/go-glib/glib"
	"github.com/go-gst/go-gst/gst"

	"genlock/internal/gst/cameractx"
	"genlock/internal/gst/gstc"
)

// Property is a property of an element whose behaviour is a T. A change takes
// effect when the element next goes from READY to PAUSED.
type Property[T any] struct {
	spec  func() *glib.ParamSpec
	reset func(T)
	set   func(T, any)
	get   func(T) *glib.Value
}

const readWrite = glib.ParameterReadWrite | gst.ParameterMutableReady

func field[T, V any](at func(T) *V, initial V, spec func() *glib.ParamSpec) Property[T] {
	return Property[T]{
		spec:  spec,
		reset: func(t T) { *at(t) = initial },
		set:   func(t T, v any) { *at(t), _ = v.(V) },
		get:   func(t T) *glib.Value { return valueOf(*at(t)) },
	}
}

func valueOf(v any) *glib.Value {
	value, _ := glib.GValue(v) // it knows every type used here
	return value
}

// String defines a text property.
func String[T any](name, blurb, initial string, at func(T) *string) Property[T] {
	return field(at, initial, func() *glib.ParamSpec {
		return glib.NewStringParam(name, name, blurb, &initial, readWrite)
	})
}

// Secret defines a text property that reads back through mask, so that graphs
// and verbose output do not show it.
func Secret[T any](name, blurb string, mask func(string) string, at func(T) *string) Property[T] {
	p := String(name, blurb, "", at)
	p.get = func(t T) *glib.Value { return valueOf(mask(*at(t))) }
	return p
}

// Bool defines a switch.
func Bool[T any](name, blurb string, initial bool, at func(T) *bool) Property[T] {
	return field(at, initial, func() *glib.ParamSpec { return glib.NewBoolParam(name, name, blurb, initial, readWrite) })
}

// Count defines a number from 0.
func Count[T any](name, blurb string, initial int, at func(T) *int) Property[T] {
	return field(at, initial, func() *glib.ParamSpec {
		return glib.NewIntParam(name, name, blurb, 0, math.MaxInt32, initial, readWrite)
	})
}

// Duration defines a time in nanoseconds.
func Duration[T any](name, blurb string, initial time.Duration, at func(T) *time.Duration) Property[T] {
	return nanoseconds[uint64](at, initial, func() *glib.ParamSpec {
		return glib.NewUint64Param(name, name, blurb+", in nanoseconds", 0, math.MaxInt64, uint64(initial), readWrite)
	})
}

// Offset defines a time in nanoseconds that may be negative, and is 0 at first.
func Offset[T any](name, blurb string, at func(T) *time.Duration) Property[T] {
	const widest = int64(time.Hour)
	return nanoseconds[int64](at, 0, func() *glib.ParamSpec {
		return glib.NewInt64Param(name, name, blurb+", in nanoseconds", -widest, widest, 0, readWrite)
	})
}

// nanoseconds is a field that GLib sees as an N.
func nanoseconds[N int64 | uint64, T any](
	at func(T) *time.Duration, initial time.Duration, spec func() *glib.ParamSpec,
) Property[T] {
	p := field(at, initial, spec)
	p.set = func(t T, v any) {
		nanos, _ := v.(N)
		*at(t) = time.Duration(nanos)
	}
	p.get = func(t T) *glib.Value { return valueOf(N(*at(t))) }
	return p
}

// Stats defines the read-only structure called stats.
func Stats[T any](blurb string, read func(T) gstc.Structure) Property[T] {
	return Property[T]{
		spec: func() *glib.ParamSpec {
			return glib.NewBoxedParam("stats", "stats", blurb, gst.TypeStructure, glib.ParameterReadable)
		},
		get: func(t T) *glib.Value {
			value, _ := glib.ValueInit(gst.TypeStructure)
			value.TakeBoxed(read(t).Native())
			return value
		},
	}
}

// Camera defines the property by which elements share a clock.
func Camera[T any](at func(T) *string) Property[T] {
	return String("camera", "Name of the camera; its tracks share a clock. Unnamed RTSP sources have one each",
		cameractx.Unnamed, at)
}

// Stream defines the property that tells a camera's streams apart.
func Stream[T any](at func(T) *string) Property[T] {
	return String("stream", "Which of the camera's streams this is: main or sub", "main", at)
}
