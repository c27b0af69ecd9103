# The coupled rules and the coupled network together: the default with zones= or neighbours=.
name: coupled
