package config_test

import (
	"reflect"
	"testing"

	"genlock/config"
)

// fill gives every pointer and slice something to share.
func fill(v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem())
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(v.Index(0))
	case reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i))
		}
	default:
	}
}

func checkApart(t *testing.T, path string, a, b reflect.Value) {
	t.Helper()
	switch a.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Map:
		switch {
		case a.Pointer() == b.Pointer():
			t.Errorf("%s is shared", path)
		case a.Kind() == reflect.Slice:
			checkApart(t, path, a.Index(0), b.Index(0))
		default:
			checkApart(t, path, a.Elem(), b.Elem())
		}
	case reflect.Struct:
		for i := range a.NumField() {
			checkApart(t, path+"."+a.Type().Field(i).Name, a.Field(i), b.Field(i))
		}
	default:
	}
}

func TestACloneIsEqualAndSharesNothing(t *testing.T) {
	var cfg *config.Config
	fill(reflect.ValueOf(&cfg).Elem())
	clone := cfg.Clone()
	if checkApart(t, "Config", reflect.ValueOf(cfg), reflect.ValueOf(clone)); !reflect.DeepEqual(cfg, clone) {
		t.Errorf("got %+v", clone)
	}
}
