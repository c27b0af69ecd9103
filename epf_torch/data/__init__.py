"""The import path of ``View`` that models written for release 1 use."""
