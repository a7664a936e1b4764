subjects: null  # use only these subjects, such as [p1,p2]
classes: null  # use only these activities
